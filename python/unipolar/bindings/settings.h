// SPDX-License-Identifier: GPL-3.0-or-later
// The settings whose values Python gives in a form of its own, and then the bindings that
// the build makes from the table of settings.
#pragma once

#include "bindings.h"

#include <gnuradio/unipolar/packet_rx.h>
#include <gnuradio/unipolar/packet_tx.h>

#include "blocks/modem_settings.h"

struct Profile : std::vector<float> {
};

/// A name, or a Python function.
struct GivenCombiner {
    py::object given;

    bool is_function() const { return PyCallable_Check(given.ptr()); }
    operator gr::unipolar::word_or_function() const
    {
        if (is_function())
            return as_pair_function(given);
        return std::string(py::str(given));
    }
};

/// A block's flowgraph must know of a Python function, so this takes the setter's place.
void set_combiner(gr::unipolar::packet_rx& block, const GivenCombiner& combiner);

/// Python reads a profile's file, and checks its values.
template <>
struct py::detail::type_caster<Profile> {
    PYBIND11_TYPE_CASTER(Profile, const_name("FileName | ArrayLike | None"));

    bool load(handle source, bool)
    {
        if (source.is_none())
            return true;
        const object values = module::import("gnuradio.unipolar._common.profiles")
                                  .attr("as_profile")(source);
        if (!values.is_none())
            value = {values.cast<std::vector<float>>()};
        return true;
    }
};

template <>
struct py::detail::type_caster<GivenCombiner> {
    PYBIND11_TYPE_CASTER(GivenCombiner, const_name("str | Combiner"));

    bool load(handle source, bool)
    {
        value.given = reinterpret_borrow<object>(source);
        return true;
    }
};

#include "bound_settings.h"
