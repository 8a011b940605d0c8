// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/sync_block.h>

template <typename Block>
auto declare(py::module& module, const char* name)
{
    using Base = std::conditional_t<std::is_base_of_v<gr::sync_block, Block>,
                                    gr::sync_block, gr::block>;
    return py::class_<Block, Base, std::shared_ptr<Block>>(module, name,
                                                           py::multiple_inheritance());
}

template <typename Block, typename... Arguments>
auto bind(py::module& module, const char* name, const Arguments&... arguments)
{
    return declare<Block>(module, name).def(py::init(&Block::make), arguments...);
}
