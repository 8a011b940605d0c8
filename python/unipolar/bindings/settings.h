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

#include "bound_settings.h"
