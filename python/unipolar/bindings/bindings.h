// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

template <typename Item>
using Array = py::array_t<Item, py::array::c_style | py::array::forcecast>;

void bind_blocks(py::module& module);
void bind_kernels(py::module& module);
void bind_modem(py::module& module);
void bind_text(py::module& module);
