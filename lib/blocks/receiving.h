// SPDX-License-Identifier: GPL-3.0-or-later
// What packet_rx shares with the open chain's burst_receiver and packet_decoder.
#pragma once

#include "blocks/buffered_block.h"
#include "blocks/paced_port.h"
#include "blocks/uhd_tags.h"
#include "modem/plan/modes.h"
#include "modem/rx/acquire/acquisition.h"
#include "modem/rx/packet.h"

#include <boost/thread/synchronized_value.hpp>

#include <map>

namespace gr::unipolar {

/// A packet's metadata, as far as it is known before the payload is decoded.
inline pmt::pmt_t metadata_of(const modem::Header& header)
{
    return with_items(pmt::make_dict(),
                      {{"scheme", pmt::mp(header.geometry.scheme->name())},
                       {"modulation", pmt::mp(header.modulation_name())},
                       {"fec", pmt::mp(header.coding.code->name())},
                       {"layers", pmt::from_long(header.geometry.layers)},
                       {"mode", pmt::from_long(modem::mode_of(header))}});
}

/// A burst's metadata, after the attempt to decode its payload. Only a decoded packet
/// shows whether its header's peak is true.
inline pmt::pmt_t after_decoding(const pmt::pmt_t& metadata, bool ok, float evm_db)
{
    const pmt::pmt_t all = with_measured(metadata, {{"evm_db", evm_db}});
    return ok ? all : pmt::dict_delete(all, pmt::mp("peak_snr_db"));
}

/// A block that finds bursts in a radio's stream, and counts the bursts that it refuses.
/// A USRP Source's tags give each sample's time and frequency, and show whether samples
/// are missing. The source's own messages about overflows are throttled.
template <typename Interface, typename Sample, typename Out>
class ReceiverBlock : public BufferedBlock<Interface, Sample, Out>
{
public:
    std::uint64_t overflows() const override { return d_overflows; }
    std::uint64_t packets_refused() const override { return d_refused; }
    std::string refusal() const override { return d_refusal.get(); }

    bool start() override
    {
        this->set_relative_rate(1, 1);
        return BufferedBlock<Interface, Sample, Out>::start();
    }

protected:
    /// With GNU Radio's default buffer, waking threads costs more than receiving does. A
    /// block can ask for an input buffer only through its rate, so call this when made
    /// and in stop(). start() resets the rate, or the scheduler would hold a sink's short
    /// input back.
    void ask_for_input_buffer(long items) { this->set_relative_rate(1, items / 2); }

    void refuse(const std::string& reason, std::uint64_t count = 1)
    {
        auto latest = d_refusal.synchronize();
        d_refused += count;
        if (std::exchange(*latest, reason) != reason)
            warn(this->d_logger, "ignoring packets: ", reason);
    }

    /// Takes over the modem's refusals since the last call.
    void note(const modem::Refusals& all)
    {
        if (all.count != d_noted.count || all.reason != d_noted.reason)
            refuse(all.reason, all.count - std::exchange(d_noted, all).count);
    }

    /// A burst's metadata, with its time and frequency as far as they are known. Behind a
    /// tuner of ours, the tags describe the radio, and `rate` and `freq` the stream.
    pmt::pmt_t described(const modem::BurstFacts& burst, std::optional<double> rate = {},
                         std::optional<double> freq = {}) const
    {
        const auto later = d_states.upper_bound(burst.sample_offset);
        const State& state =
            (later == d_states.begin() ? later : std::prev(later))->second;
        const double seconds =
            state.seconds +
            (burst.sample_offset - state.timed_sample) / rate.value_or(d_rate);
        return with_items(with_measured(metadata_of(burst.header),
                                        {{"peak_snr_db", burst.peak_snr_db},
                                         {"time", seconds},
                                         {"freq", freq.value_or(state.freq)}}),
                          {{"snr_db", pmt::from_double(burst.snr_db)},
                           {"level_dbfs", pmt::from_double(burst.level_dbfs)},
                           {"sample_offset", pmt::from_long(burst.sample_offset)},
                           {"clock_ppm", pmt::from_double(burst.clock_ppm)},
                           {"carrier_offset", pmt::from_double(burst.carrier_offset)},
                           {"detector", pmt::mp(dsp::detectors.name(burst.detector))}});
    }

    /// The samples so far, which push() must count. A tag belongs to the next sample.
    std::int64_t d_samples = 0;

private:
    struct State {
        std::int64_t timed_sample = 0;
        long double seconds = 0;
        double freq = NAN;
        bool is_timed = false;
    };

    /// The stream starts again, and its time is unknown. A burst that the restart cuts is
    /// not forgotten: its markers will show the cut.
    void forget() override { latest().is_timed = false; }

    /// Most samples have no place in the output, so neither have their tags.
    void on_tag(const tag_t& tag) override
    {
        d_clock_was_set |= has_key(tag, "unipolar_clock_set");
        if (has_key(tag, "rx_rate"))
            d_rate = as_number(tag.value).value_or(NAN);
        if (has_key(tag, "rx_freq"))
            latest().freq = as_number(tag.value).value_or(NAN);
        const pmt::pmt_t time = has_key(tag, "rx_time") ? as_time(tag.value) : nullptr;
        if (!time)
            return;
        State& state = latest();
        const long double seconds = seconds_of(time);
        // A retune brings fresh tags too, but no jump in time.
        d_overflows += !std::exchange(d_clock_was_set, false) && state.is_timed &&
                       std::abs((seconds - state.seconds) * d_rate -
                                (d_samples - state.timed_sample)) > 0.5;
        state = {d_samples, seconds, state.freq, true};
    }

    State& latest()
    {
        constexpr std::size_t max_states = 1024;
        if (d_states.size() >= max_states)
            d_states.erase(d_states.begin());
        return d_states.emplace(d_samples, d_states.rbegin()->second).first->second;
    }

    /// Each state, under the first sample that it holds for.
    std::map<std::int64_t, State> d_states{{0, {}}};
    double d_rate = NAN;
    /// usrp_rx has said so, and the next jump in time is therefore no overflow.
    bool d_clock_was_set = false;
    std::atomic<std::uint64_t> d_overflows{0}, d_refused{0};
    modem::Refusals d_noted;
    boost::synchronized_value<std::string> d_refusal;
};

/// Gives a block that decodes packets the ports "pdus", "symbols" and "stats", and their
/// counts.
template <typename Base>
class PacketSink : public Base
{
public:
    using Base::Base;

    double snr_db() const override { return d_snr_db; }
    std::uint64_t packets_ok() const override { return d_ok; }
    std::uint64_t packets_bad() const override { return d_bad; }
    std::uint64_t packets_dropped() const override { return d_dropped; }

protected:
    /// `overflows` is the stream's count, which only the statistics show.
    void publish(const pmt::pmt_t& metadata, bool ok, const modem::Bytes& payload,
                 const std::vector<Complex>& points, std::uint64_t overflows)
    {
        constexpr std::size_t max_shown_points = 2048;
        d_snr_db = as_number(item(metadata, "snr_db")).value_or(NAN);
        d_by_carrier += ok && item(metadata, "detector") == pmt::mp("carrier");
        ++(ok ? d_ok : d_bad);
        const pmt::pmt_t bytes = pmt::init_u8vector(payload.size(), payload);
        if (ok && !d_pdus.send(pmt::cons(metadata, bytes)) && d_dropped++ == 0)
            warn(this->d_logger,
                 "dropping packets: the block that takes them has stalled");
        const std::size_t shown = std::min(points.size(), max_shown_points);
        if (d_symbols.connected())
            d_symbols.offer(metadata, pmt::init_c32vector(shown, points));
        if (d_stats.connected())
            d_stats.send(with_items(
                metadata, {{"packets_by_carrier", pmt::from_uint64(d_by_carrier)},
                           {"overflows", pmt::from_uint64(overflows)},
                           {"ok", pmt::from_bool(ok)},
                           {"packets_ok", pmt::from_uint64(d_ok)},
                           {"packets_bad", pmt::from_uint64(d_bad)},
                           {"packets_dropped", pmt::from_uint64(d_dropped)}}));
    }

    void finish() override
    {
        Base::finish();
        for (PacedPort* port : {&d_pdus, &d_symbols, &d_stats})
            port->drain();
    }

    PacedPort d_pdus{*this, "pdus"}, d_symbols{*this, "symbols"}, d_stats{*this, "stats"};
    std::atomic<std::uint64_t> d_ok{0}, d_by_carrier{0}, d_bad{0}, d_dropped{0};
    std::atomic<double> d_snr_db{NAN};
};

} // namespace gr::unipolar
