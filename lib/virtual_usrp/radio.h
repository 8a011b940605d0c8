// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/air.h"
#include "virtual_usrp/claim.h"

#include <uhd/types/time_spec.hpp>

#include <algorithm>

namespace gr::unipolar::virtual_usrp {

/// One direction's settings, as the user asked for them: true if the clocks were perfect.
struct Chain {
    double rate_hz = 0;
    double lo_hz = 0;
    double shift_hz = 0; ///< from the LO to the centre of the band, made by the DSP
    double gain_db = 0;
    bool real = false;           ///< on the LF daughterboard, which has no LO and no gain
    bool shares_antenna = false; ///< a receiver on TX/RX is cut off while the radio sends
    double locked_s = 0;         ///< the wall time from which the LO shows as locked
    double settled_s = 0;        ///< the air time from which it passes a signal
};

/// Each use of random numbers has its own `purpose` for Radio::draw().
enum Purpose : std::uint64_t {
    reference_error,
    sampling_instant,
    carrier_phase,
    noise_values,
    tx_phase_noise,
    rx_phase_noise,
    fading_rays,
    second_fading_rays,
    diode_noise_values,
    first_noise_run = 16,
};

/// The state that a device and its streamers share. The air's lock guards it.
struct Radio {
    explicit Radio(const Settings& given);
    ~Radio();

    /// Stops transmitting now, and discards what is still buffered.
    void fall_silent();

    /// Puts both chains' settings into effect, from now on.
    void apply_settings();

    bool has_vanished() { return air.now_s() >= vanish_s; }
    /// Fails as a command to a radio that has gone does. Call without the lock.
    void require_answer();
    /// The same for a stream. Only USB fails: a network just stays silent.
    void require_transport();

    /// A random number that depends only on the seed, the radio and `purpose`.
    std::uint64_t draw(std::uint64_t purpose) const;
    double uniform(std::uint64_t purpose) const
    {
        return (draw(purpose) >> 11) * 0x1p-53;
    }

    // What the chain really does, with the reference's errors.
    double true_rate_hz(const Chain& chain) const { return chain.rate_hz * clock_scale; }
    Tuning true_tuning(const Chain& chain) const;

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

    /// At an instant of air time, with any fades.
    double path_loss_db(double air_s) const;

    /// The ratio to give CicDroop, or 0 if this radio's filters are flat.
    int cic_ratio(const Chain& chain) const;

    /// Quantises I or Q, and clips it at full scale. The result is in steps of 1 / 32768.
    std::int16_t convert(float value) const;

    const Settings settings;
    Claim claim;
    Air air;
    std::uint64_t identity;
    double lo_scale, clock_scale, sampling_phase;
    double opened_s, vanish_s; ///< in air time
    uhd::time_spec_t time_origin;
    Chain rx, second_rx, tx;
    double ref_locked_s = 0; ///< the wall time at which an external reference locks
    bool removes_dc = true;
    std::complex<double> dc_estimates[2];
};

} // namespace gr::unipolar::virtual_usrp
