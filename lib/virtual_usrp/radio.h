// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/claim.h"

#include <uhd/stream.hpp>
#include <uhd/types/time_spec.hpp>

#include <array>
#include <functional>
#include <map>

namespace gr::unipolar::virtual_usrp {

/// One direction of one channel.
struct Way {
    static constexpr int both = -1; ///< as a channel, for what the channels share

    bool sends;
    int channel;

    std::string name() const { return sends ? "tx" : "rx"; }
};

/// The settings of one direction of one channel, as the user asked for them: true if the
/// clocks were perfect.
struct Chain : Way {
    double rate_hz = 0;
    bool rate_is_set = false; ///< only then does a B2xx choose its master clock for it
    double lo_hz = 0;
    double shift_hz = 0; ///< from the LO to the centre of the band, made by the DSP
    double gain_db = 0;
    double filter_hz = INFINITY; ///< the master clock and the model limit it too
    bool real = false;           ///< on the LF daughterboard, which has no LO and no gain
    bool shares_antenna = false; ///< a receiver on TX/RX is cut off while the radio sends
    double settled_s = 0;        ///< the air time from which it passes a signal
};

/// Each use of random numbers has its own `purpose` for Radio::draw().
enum Purpose : std::uint64_t {
    reference_error,
    sampling_instant,
    carrier_phase,
    thermal_noise,
    tx_phase_noise,
    rx_phase_noise,
    fading_rays,
    second_fading_rays,
    second_thermal_noise,
    other_noise,
};

/// The state that a device and its streamers share. Its methods need the air's lock.
struct Radio {
    explicit Radio(const Settings& given);
    ~Radio() { fall_silent(); }

    /// The latest settings, including those that are waiting for their time.
    const Chain& chain(Way way) const
    {
        return d_asked[way.sends * max_channels + way.channel];
    }

    /// Sets a field of a chain at an air time, or now if that time has passed.
    template <typename Field>
    void write(Way way, Field Chain::*field, Field value, double air_s = 0)
    {
        apply(air_s, [=](Chain& chain) {
            if (chain.sends == way.sends &&
                (way.channel == Way::both || chain.channel == way.channel))
                chain.*field = value;
        });
    }
    void retune(bool sends, double lo_hz);

    /// The FPGA carries out writes in order, and a timed write holds up all behind it.
    /// Returns the air time at which a new write acts.
    double queue_write()
    {
        return d_queue_free_s = std::max(d_queue_free_s, command_s());
    }
    /// Waits as a read from the FPGA does.
    void await_queue();

    const Side& side(bool sends) const
    {
        return sends ? settings.model.tx : settings.model.rx;
    }
    /// The sample rates that the present master clock gives.
    uhd::meta_range_t rates(bool sends) const;
    /// Returns the rate that the chain gets.
    double set_rate(Way way, double wanted_hz);
    void set_clock(double hertz);
    /// A B2xx chooses its master clock for streamers of this many channels, and for the
    /// rates that have been set. The chain `changing` is about to get `wanted_hz`.
    void choose_clock(std::size_t channels, const Chain* changing = nullptr,
                      double wanted_hz = 0);

    /// The DSP cannot tell a shift from one that differs by the master clock.
    double wrapped(double shift_hz) const
    {
        return settings.model.has_fpga ? std::remainder(shift_hz, clock_hz) : 0;
    }

    /// The gain of an analogue filter of this width, at an offset from the LO.
    double filter_gain(double filter_hz, double offset_hz) const;

    /// Once the radio has vanished, this fails as a command does.
    void require_answer();
    /// Once the radio has vanished, this fails as a stream on USB does. A network stays
    /// silent.
    void require_transport();

    /// A random number that depends only on the seed, the radio and `purpose`.
    std::uint64_t draw(std::uint64_t purpose) const;
    double uniform(std::uint64_t purpose) const
    {
        return (draw(purpose) >> 11) * 0x1p-53;
    }

    /// With the reference's error.
    double true_rate_hz(const Chain& chain) const { return chain.rate_hz * clock_scale; }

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

    /// The ratio to give droop(), or 0 if this radio's filters are flat.
    int cic_ratio(const Chain& chain) const
    {
        return settings.cic_droop ? std::lround(clock_hz / chain.rate_hz) : 0;
    }

    const Settings settings;
    Claim claim;
    Air air;
    const std::string serial =
        settings.serial.empty() ? std::to_string(air.own_index()) : settings.serial;
    std::uint64_t identity;
    double lo_scale, clock_scale, sampling_phase;
    double opened_s, vanish_s; ///< in air time
    uhd::time_spec_t time_origin;
    double clock_hz = settings.master_clock_hz;
    bool clock_follows_rates = settings.clock_follows_rates;
    uhd::time_spec_t command_time; ///< 0 for none
    std::weak_ptr<uhd::rx_streamer> rx_streamers[max_channels];
    std::weak_ptr<uhd::tx_streamer> tx_streamers[max_channels];
    /// By air time. As on a B210, all transmit streamers read this one queue.
    std::multimap<double, uhd::async_metadata_t> reports;
    double lo_locked_s[2] = {};      ///< the wall times at which the rx and tx LOs lock
    double ref_locked_s = forever_s; ///< the wall time at which the reference locks
    bool removes_dc = true;
    std::complex<double> dc_estimates[max_channels];

private:
    using Chains = std::array<Chain, 2 * max_channels>;
    using Change = std::function<void(Chain&)>; ///< it is called with every chain

    double command_s() const
    {
        return command_time == 0.0 ? 0 : air_time_s(command_time);
    }
    /// Stops transmitting now, and discards what is still buffered.
    void fall_silent();
    void apply(double air_s, const Change& change);
    std::size_t widest_stream() const;
    double nearest_rate(bool sends, double wanted_hz) const;
    void plan(const Chain& chain, double from_s);

    Chains d_asked{{{{false, 0}}, {{false, 1}}, {{true, 0}}, {{true, 1}}}},
        d_in_force = d_asked;
    std::multimap<double, Change> d_waiting; ///< by air time
    double d_queue_free_s = 0; ///< the air time of the last write in the FPGA's queue
};

} // namespace gr::unipolar::virtual_usrp
