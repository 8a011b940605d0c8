// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/packet_ports.h"

#include <gnuradio/tags.h>

#include <deque>

namespace gr::unipolar {

/// What a USRP Source's tags say of each sample: its time, the frequency, and whether
/// samples are missing. The source's own messages about overflows are throttled.
class RadioTags
{
public:
    /// The samples so far, which the block counts. The next tag belongs to the next
    /// sample.
    std::int64_t samples = 0;
    /// The gaps in the stream so far. A retune brings fresh tags too, but no jump in
    /// time.
    std::atomic<std::uint64_t> overflows{0};

    /// The stream starts again, and its time is unknown.
    void restart() { latest().is_timed = false; }

    void add(const tag_t& tag)
    {
        static const pmt::pmt_t time_key = pmt::mp("rx_time"),
                                rate_key = pmt::mp("rx_rate"),
                                freq_key = pmt::mp("rx_freq"),
                                set_key = pmt::mp("unipolar_clock_set");
        d_clock_was_set |= tag.key == set_key;
        if (tag.key == rate_key)
            d_rate = as_number(tag.value).value_or(NAN);
        if (tag.key == freq_key)
            latest().freq = as_number(tag.value).value_or(NAN);
        const pmt::pmt_t time = tag.key == time_key ? as_time(tag.value) : pmt::pmt_t();
        if (!time)
            return;
        State& state = latest();
        const long double seconds = seconds_of(time);
        overflows += !std::exchange(d_clock_was_set, false) && state.is_timed &&
                     std::abs((seconds - state.seconds) * d_rate -
                              (samples - state.timed_sample)) > 0.5;
        state = {samples, samples, seconds, state.freq, true};
    }

    /// Adds the time and the frequency of `sample`, as far as they are known. Behind a
    /// tuner of ours, the tags have the radio's rate, and `rate` the stream's.
    pmt::pmt_t described(pmt::pmt_t metadata, std::int64_t sample,
                         std::optional<double> rate = {}) const
    {
        auto state = d_states.rbegin();
        while (state->first > sample && std::next(state) != d_states.rend())
            ++state;
        const double seconds =
            state->seconds + (sample - state->timed_sample) / rate.value_or(d_rate);
        for (const auto& [key, value] :
             {std::pair("time", seconds), {"freq", state->freq}})
            if (std::isfinite(value))
                metadata = with_items(metadata, {{key, pmt::from_double(value)}});
        return metadata;
    }

private:
    struct State {
        std::int64_t first = 0, timed_sample = 0;
        long double seconds = 0;
        double freq = NAN;
        bool is_timed = false;
    };

    State& latest()
    {
        if (d_states.back().first != samples)
            d_states.emplace_back(d_states.back()).first = samples;
        if (d_states.size() > max_states)
            d_states.pop_front();
        return d_states.back();
    }

    static constexpr std::size_t max_states = 1024;
    std::deque<State> d_states{1};
    double d_rate = NAN;
    /// usrp_rx has said so, and the next jump in time is therefore no overflow.
    bool d_clock_was_set = false;
};

} // namespace gr::unipolar
