// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gr::unipolar {

/// The base of each block's interface, which gives the block its `sptr`.
///
/// The build makes a block's Python binding from its header. The arguments of make()
/// become keywords, and the comment on a method becomes its docstring.
template <typename Block>
struct UNIPOLAR_API block_base : virtual gr::block {
    using sptr = std::shared_ptr<Block>;
};

} // namespace gr::unipolar
