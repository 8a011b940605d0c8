// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/air.h"

#include <uhd/types/time_spec.hpp>

#include <algorithm>

namespace gr::unipolar::virtual_usrp {

/// One direction's settings, as the user asked for them: true if the clocks were perfect.
struct Chain {
    double rate_hz = 0;
    double lo_hz = 0;
    double shift_hz = 0; ///< from the LO to the centre of the band, made by the DSP
    double gain_db = 0;
    bool real = false;   ///< on the LF daughterboard, which has no LO and no gain
    double locked_s = 0; ///< the wall time at which the LO settles
};

/// The state that a device and its streamers share. The air's lock guards it.
struct Radio {
    explicit Radio(const Settings& given);
    ~Radio();

    /// At once, whatever is still in the buffer.
    void fall_silent();

    /// The same for the same seed, radio and purpose.
    std::uint64_t draw(std::uint64_t purpose) const;
    double uniform(std::uint64_t purpose) const
    {
        return (draw(purpose) >> 11) * 0x1p-53;
    }

    // What the chain really does, with the reference's errors.
    double true_rate_hz(const Chain& chain) const { return chain.rate_hz * clock_scale; }
    double true_lo_hz(const Chain& chain) const
    {
        return chain.real ? 0 : chain.lo_hz * lo_scale;
    }
    double true_centre_hz(const Chain& chain) const
    {
        return true_lo_hz(chain) + chain.shift_hz * clock_scale;
    }

    /// The chain's first sampling instant from `air_s` on.
    double next_tick_s(const Chain& chain, double air_s) const;

    uhd::time_spec_t device_time(double air_s) const
    {
        return time_origin + air_s * clock_scale;
    }
    double air_time_s(const uhd::time_spec_t& time) const
    {
        return (time - time_origin).get_real_secs() / clock_scale;
    }

    /// One part of a sample as a converter leaves it, in steps of 1 / 32768.
    std::int16_t convert(float value) const;

    const Settings settings;
    Air air;
    std::uint64_t identity;
    double lo_scale, clock_scale, sampling_phase;
    uhd::time_spec_t time_origin;
    Chain rx, tx;
    bool removes_dc = true;
    std::complex<double> dc_estimate;
};

} // namespace gr::unipolar::virtual_usrp
