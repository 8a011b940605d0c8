// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings share. The build makes bound_settings.h from the table of settings.
#pragma once

#include <gnuradio/unipolar/packet_rx.h>
#include <gnuradio/unipolar/packet_tx.h>

#include "blocks/modem_settings.h"
#include "ofdm/schemes/own.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

/// Wherever an integer is meant, a whole number in a float is good too. A slider in GRC
/// gives floats.
template <typename Integer>
struct WholeNumberCaster {
    PYBIND11_TYPE_CASTER(Integer, py::detail::const_name("int"));

    bool load(py::handle source, bool)
    {
        if (!PyNumber_Check(source.ptr()) || PyComplex_Check(source.ptr()))
            return false;
        const auto whole = py::reinterpret_steal<py::object>(PyNumber_Long(source.ptr()));
        int overflow = 0;
        const long number = whole ? PyLong_AsLongAndOverflow(whole.ptr(), &overflow) : 0;
        PyErr_Clear();
        value = number;
        if (!whole || overflow || value != number || !whole.equal(source))
            throw py::type_error("a whole number in range is needed, not " +
                                 std::string(py::str(source)));
        return true;
    }

    static py::handle cast(Integer number, py::return_value_policy, py::handle)
    {
        return PyLong_FromLong(number);
    }
};

template <>
struct py::detail::type_caster<int> : WholeNumberCaster<int> {
};
template <>
struct py::detail::type_caster<long> : WholeNumberCaster<long> {
};

struct Profile : std::vector<float> {
};

/// Python reads a profile's file, and checks its values.
template <>
struct py::detail::type_caster<Profile> {
    PYBIND11_TYPE_CASTER(Profile, const_name("FileName | ArrayLike | None"));

    bool load(handle source, bool)
    {
        const module profiles = module::import("gnuradio.unipolar._common.profiles");
        if (const object values = profiles.attr("as_profile")(source); !values.is_none())
            value = {values.cast<std::vector<float>>()};
        return true;
    }
};

template <typename Item>
using Array = py::array_t<Item, py::array::c_style | py::array::forcecast>;

template <typename Item>
Array<Item> copied(const std::vector<Item>& items)
{
    return Array<Item>(items.size(), items.data());
}

template <typename Item>
std::vector<Item> vector_of(const Array<Item>& items)
{
    return {items.data(), items.data() + items.size()};
}

/// Runs `work` without the GIL. Once Python has begun to exit, it raises SystemExit in a
/// daemon thread, since taking the GIL back would then abort the process.
void without_gil(const std::function<void()>& work);
/// True if without_gil() would raise SystemExit in this thread.
bool must_exit();

/// An array of `size` items, which fill(items) writes without the GIL.
template <typename Item, typename Fill>
Array<Item> filled(py::ssize_t size, Fill fill)
{
    Array<Item> array(size);
    without_gil([&, items = array.mutable_data()] { fill(items); });
    return array;
}

/// Who will call a user's Python code: a block's thread, or a thread that may take the
/// GIL.
enum class Caller { block, script };
/// Each takes the name of one of ours, or the user's own Python object.
gr::unipolar::word_or_function combiner_of(const py::object& given, Caller caller);
gr::unipolar::word_or_scheme scheme_of(const py::object& given, int fft_len,
                                       Caller caller);

void bind_exit();
void bind_kernels(py::module& module);
void bind_modem(py::module& module);
void bind_samples(py::module& module);

#include "bound_settings.h"
