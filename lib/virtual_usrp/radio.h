// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/claim.h"

#include <uhd/stream.hpp>
#include <uhd/types/time_spec.hpp>

#include <array>
#include <functional>
#include <numeric>

namespace gr::unipolar::virtual_usrp {

/// One direction of one channel.
struct Way {
    static constexpr int both = -1; ///< as a channel, for what the channels share

    bool sends;
    int channel;

    std::string name() const { return sends ? "tx" : "rx"; }
};

/// The settings of one direction of one channel, without the errors of the clocks.
struct Chain : Way {
    double rate_hz = 0;
    bool rate_is_set = false; ///< only then does a B2xx choose its master clock for it
    double lo_hz = 0;
    double shift_hz = 0; ///< from the LO to the centre of the band, made by the DSP
    double gain_db = 0;
    double filter_hz = INFINITY; ///< the master clock and the model limit it too
    bool real = false;           ///< on the LF daughterboard, which has no LO and no gain
    bool shares_antenna = false; ///< a receiver on TX/RX is cut off while the radio sends
    double settled_s = 0;        ///< the air time from which a signal passes
};

/// Radio::draw() gives each of these uses a random number of its own.
enum RandomUse : std::uint64_t {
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

/// How long UHD waits for a networked radio to answer a command.
constexpr double command_timeout_s = 2;
/// How long UHD waits for an answer that is behind a timed command.
constexpr double timed_command_timeout_s = 10;
/// An AD9361's fastest master clock. With two channels, the limit is half as much.
constexpr double ad9361_top_clock_hz = 61.44e6;

/// The finaliser of SplitMix64.
inline std::uint64_t mixed(std::uint64_t x)
{
    x += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

/// The state that a device and its streamers share. Its methods need the air's lock.
struct Radio {
    explicit Radio(const Settings& given) : settings(given), claim(given), air(given)
    {
        const std::scoped_lock lock(air);
        apply(0, [this](Chain& chain) { chain.rate_hz = nearest_rate(chain, 1e6); });
    }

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

    void retune(bool sends, double lo_hz)
    {
        if (model.has_ad9361 && std::abs(lo_hz - chain({sends, 0}).lo_hz) < 1)
            return;
        const double air_s = std::max(air.now_s(), queue_front_end_write());
        lo_locked_s[sends] = wall_s() + settings.lock_time_s;
        write({sends, Way::both}, &Chain::lo_hz, lo_hz, air_s);
        apply(air_s, [this, sends, air_s](Chain& chain) {
            if (chain.sends == sends || model.has_ad9361)
                chain.settled_s = air_s + settings.lock_time_s;
        });
    }

    /// The FPGA carries out writes in order, and a timed write holds up all behind it.
    /// Returns the air time at which a new write acts.
    double queue_write() { return d_queued_s = std::max(d_queued_s, command_s()); }
    double queue_front_end_write() { return model.times_front_end ? queue_write() : 0; }
    /// Waits as a read from the FPGA does.
    void await_queue()
    {
        // Before RFNoC, a read carries the command time too.
        const double air_s = std::max(d_queued_s, model.is_rfnoc ? 0 : command_s());
        const double end_s = std::min(air_s, air.now_s() + timed_command_timeout_s);
        while (air.now_s() < end_s)
            air.nap(end_s - air.now_s());
        if (end_s < air_s)
            throw uhd::op_timeout(
                "the virtual USRP did not answer: a timed command is waiting");
    }

    /// The sample rates that the present master clock gives.
    uhd::meta_range_t rates(Way way) const
    {
        uhd::meta_range_t rates;
        for (int division = model.max_division;
             division >= model.side(way.sends).min_division; --division)
            if (division <= model.max_cic_ratio * std::gcd(division, 4))
                rates.push_back(uhd::range_t(clock_hz / division));
        return rates;
    }

    /// Returns the rate that the chain gets.
    double set_rate(Way way, double wanted_hz)
    {
        choose_clock(widest_stream(), &chain(way), wanted_hz);
        write(way, &Chain::rate_is_set, true);
        write(way, &Chain::rate_hz, nearest_rate(way, wanted_hz));
        return chain(way).rate_hz;
    }

    void set_clock(double hertz)
    {
        if (hertz >= ad9361_top_clock_hz / widest_stream() + 1)
            throw uhd::value_error(
                "the master clock rate exceeds the maximum possible for these channels");
        if (std::abs(hertz - clock_hz) < 1)
            return;
        clock_hz = hertz;
        apply(0, [this, now_s = air.now_s()](Chain& chain) {
            if (chain.rate_is_set)
                chain.rate_hz = nearest_rate(chain, chain.rate_hz);
            chain.shift_hz = wrapped(chain.shift_hz);
            chain.filter_hz = INFINITY;
            chain.settled_s = now_s + settings.lock_time_s;
        });
    }

    /// A B2xx chooses its master clock for streamers of this many channels, and for the
    /// rates that have been set. The chain `changing` is about to get `wanted_hz`.
    void choose_clock(std::size_t channels, const Chain* changing = nullptr,
                      double wanted_hz = 0)
    {
        if (!clock_follows_rates)
            return;
        const double top_hz = ad9361_top_clock_hz / channels;
        std::int64_t common_hz = 1; // the least common multiple of the rates
        for (const Chain& chain : d_asked) {
            const double rate_hz =
                &chain == changing ? wanted_hz : chain.rate_is_set * chain.rate_hz;
            if (rate_hz > top_hz + 0.1)
                throw uhd::value_error(
                    "the requested sampling rate exceeds the maximum tick rate");
            if (rate_hz >= 1 && common_hz <= top_hz)
                common_hz = std::lcm(common_hz, std::llround(rate_hz));
        }
        if (common_hz == 1 || common_hz > top_hz)
            return;
        // The largest power of 2 that fits. UHD takes 1 in place of 2.
        const int multiple = 1 << static_cast<int>(std::log2(top_hz / common_hz));
        set_clock(common_hz * (multiple == 2 ? 1 : multiple));
    }

    /// The DSP cannot tell a shift from one that differs by the master clock.
    double wrapped(double shift_hz) const
    {
        return model.has_fpga ? std::remainder(shift_hz, clock_hz) : 0;
    }

    /// The gain of an analogue filter of this width, at an offset from the LO.
    double filter_gain(double filter_hz, double offset_hz) const
    {
        // An AD9361 has a third-order Butterworth filter, 1.4 times as wide as asked.
        const double share = std::abs(offset_hz) / (filter_hz / 2);
        return model.has_ad9361 ? 1 / std::sqrt(1 + std::pow(share / 1.4, 6))
                                : share <= 1;
    }

    /// Once the radio has vanished, this fails as a command does.
    void require_answer()
    {
        if (air.now_s() < vanish_s)
            return;
        require_transport();
        for (const double end_s = wall_s() + command_timeout_s; wall_s() < end_s;)
            air.nap(command_timeout_s);
        throw uhd::op_timeout("the virtual USRP did not answer a command");
    }

    /// A stream on USB throws once the radio has vanished. A network just stays silent.
    void require_transport()
    {
        if (model.is_b2xx && air.now_s() >= vanish_s)
            throw uhd::io_error(
                "the virtual USRP is unplugged: LIBUSB_TRANSFER_NO_DEVICE");
    }

    /// A random number that depends only on the seed, the radio and the `use`.
    std::uint64_t draw(std::uint64_t use) const { return mixed(identity + mixed(use)); }
    double uniform(std::uint64_t use) const { return (draw(use) >> 11) * 0x1p-53; }

    /// The sample rate with the reference's error.
    double true_rate_hz(const Chain& chain) const { return chain.rate_hz * clock_scale; }

    /// The chain's first sampling instant from `air_s` on.
    double next_tick_s(const Chain& chain, double air_s) const
    {
        // The slack keeps an instant that is already on the grid where it is.
        const double rate = true_rate_hz(chain);
        return (std::ceil(air_s * rate - sampling_phase - 1e-3) + sampling_phase) / rate;
    }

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
    const Model& model = settings.model;
    Claim claim;
    Air air;
    const std::string serial =
        settings.serial.empty() ? std::to_string(air.own_index()) : settings.serial;
    const std::uint64_t identity =
        std::accumulate(serial.begin(), serial.end(), mixed(settings.seed),
                        [](auto sum, char letter) { return mixed(sum + letter); });
    const double error_ppm = model.reference_ppm * (2 * uniform(reference_error) - 1);
    const double lo_scale = 1 + 1e-6 * settings.lo_ppm.value_or(error_ppm);
    const double clock_scale = 1 + 1e-6 * settings.clock_ppm.value_or(error_ppm);
    const double sampling_phase =
        settings.sampling_phase.value_or(uniform(sampling_instant));
    /// The air times at which the radio opened, and at which it vanishes.
    const double opened_s = air.now_s(), vanish_s = opened_s + settings.vanish_after_s;
    uhd::time_spec_t time_origin = -opened_s * clock_scale;
    double clock_hz = settings.master_clock_hz;
    bool clock_follows_rates = settings.clock_follows_rates;
    uhd::time_spec_t command_time; ///< 0 for none
    std::weak_ptr<uhd::rx_streamer> rx_streamers[max_channels];
    std::weak_ptr<uhd::tx_streamer> tx_streamers[max_channels];
    /// Sorted by air time. As on a B210, all transmit streamers read this one queue.
    std::multimap<double, uhd::async_metadata_t> reports;
    double lo_locked_s[2] = {};      ///< the wall times at which the rx and tx LOs lock
    double ref_locked_s = forever_s; ///< the wall time at which the reference locks
    bool removes_dc = true;
    std::complex<double> dc_estimates[max_channels];

private:
    using Chains = std::array<Chain, 2 * max_channels>;
    using Change = std::function<void(Chain&)>; ///< apply() calls it with every chain

    double command_s() const
    {
        return command_time == 0.0 ? 0 : air_time_s(command_time);
    }

    void apply(double air_s, const Change& change)
    {
        const double now = air.now_s();
        std::for_each(d_asked.begin(), d_asked.end(), change);
        d_waiting.emplace(std::max(air_s, now), change);
        Chains planned = d_in_force;
        for (const auto& [from_s, waiting] : d_waiting) {
            std::for_each(planned.begin(), planned.end(), waiting);
            for (const Chain& chain : planned)
                plan(chain, std::max(from_s, now));
            if (from_s <= now)
                d_in_force = planned;
        }
        d_waiting.erase(d_waiting.begin(), d_waiting.upper_bound(now));
    }

    /// The most channels that any streamer has, and at least 1.
    std::size_t widest_stream() const
    {
        const auto rx = rx_streamers[0].lock();
        const auto tx = tx_streamers[0].lock();
        return std::max(rx ? rx->get_num_channels() : 1, tx ? tx->get_num_channels() : 1);
    }

    double nearest_rate(Way way, double wanted_hz) const
    {
        if (model.is_rfnoc)
            wanted_hz = clock_hz / std::max(1.0, std::ceil(clock_hz / wanted_hz - 0.5));
        return rates(way).clip(wanted_hz, true);
    }

    /// Writes into the chain's timeline what it really does from an instant on.
    void plan(const Chain& chain, double from_s)
    {
        Tuning tuning{}; // as on the LF daughterboard
        tuning.gain_db = chain.gain_db;
        tuning.filter_hz = std::min({chain.filter_hz, clock_hz, model.bandwidth_hz});
        if (!chain.real) {
            const double full_scale_dbm = model.tx.full_scale_dbm + chain.gain_db;
            const double slope_db = settings.tx_slope_db_per_ghz * chain.lo_hz / 1e9;
            tuning.amplitude = std::polar(filter_gain(tuning.filter_hz, chain.shift_hz) *
                                              from_db(full_scale_dbm - slope_db),
                                          2 * M_PI * uniform(carrier_phase));
            if (settings.compression_dbm != off_db)
                tuning.one_db_level = from_db(settings.compression_dbm - full_scale_dbm);
            tuning.lo_hz = chain.lo_hz * lo_scale;
            tuning.lo_leakage = settings.lo_leakage;
            tuning.iq_image = settings.iq_image;
        }
        tuning.centre_hz = tuning.lo_hz + chain.shift_hz * clock_scale;
        Stream& stream =
            chain.sends ? air.transmitter(chain.channel) : air.receiver(chain.channel);
        const double settled_s = chain.real ? from_s : std::max(from_s, chain.settled_s);
        for (const auto& step :
             {std::pair(from_s, false), {settled_s, true}, {vanish_s, false}}) {
            std::tie(tuning.from_s, tuning.passes) = step;
            stream.tunings.set(tuning);
        }
    }

    Chains d_asked{{{{false, 0}}, {{false, 1}}, {{true, 0}}, {{true, 1}}}},
        d_in_force = d_asked;
    std::multimap<double, Change> d_waiting; ///< by air time
    double d_queued_s = 0; ///< the air time of the last write in the FPGA's queue
};

} // namespace gr::unipolar::virtual_usrp
