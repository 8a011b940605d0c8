// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_rx.h>

#include "blocks/gap_counter.h"
#include "blocks/paced_port.h"
#include "blocks/stream_input.h"
#include "modem/rx/receiver.h"
#include "modem/tx/transmitter.h"

#include <atomic>
#include <mutex>

namespace gr::unipolar {
namespace {

/// Packets and statistics wait for a slow consumer. Displays just miss some.
constexpr std::size_t packet_backlog = 1024, display_backlog = 64;
constexpr std::size_t max_shown_points = 2048;

/// Adds items whose keys are new. pmt::dict_add() would search for each of them, and
/// copy.
pmt::pmt_t with_items(pmt::pmt_t dictionary,
                      std::initializer_list<std::pair<const char*, pmt::pmt_t>> items)
{
    for (const auto& [key, value] : items)
        dictionary = pmt::acons(pmt::mp(key), value, dictionary);
    return dictionary;
}

template <typename Sample>
class PacketRx : public packet_rx
{
public:
    PacketRx(const modem::Link& link, const std::string& combiner,
             const std::string& detector, const std::string& pulse,
             const std::string& effort)
        : packet_rx("packet_rx", one_stream<Sample>(), io_signature::make(0, 0, 0)),
          d_link(link), d_pulse(modem::parse_pulse(pulse, link.baseband)),
          d_receiver(link, [this](const modem::Packet& packet) { deliver(packet); })
    {
        PacketRx::set_combiner(combiner);
        PacketRx::set_detector(detector);
        PacketRx::set_effort(effort);
        ask_for_long_input_buffer();
    }

    void set_combiner(const std::string& combiner) override
    {
        d_combiner = d_link.parse_combiner(combiner);
    }
    void set_detector(const std::string& detector) override
    {
        d_detector = modem::parse_detector(detector, d_link.baseband);
    }

    void set_effort(const std::string& effort) override
    {
        d_effort = dsp::efforts.parse(effort);
    }

    double snr_db() const override { return d_snr_db; }
    std::vector<float> profile() const override
    {
        const std::scoped_lock lock(d_counts_mutex);
        return d_profile;
    }
    std::uint64_t packets_ok() const override { return counts().packets_ok; }
    std::uint64_t packets_by_carrier() const override
    {
        return counts().packets_by_carrier;
    }
    std::uint64_t packets_bad() const override { return counts().packets_bad; }
    std::uint64_t packets_refused() const override { return counts().packets_refused; }
    std::string refusal() const override { return counts().refusal; }
    std::uint64_t packets_dropped() const override { return d_dropped; }
    std::uint64_t overflows() const override { return d_overflows; }

    bool start() override
    {
        set_relative_rate(1, 1);
        d_input.restart();
        d_gaps.restart();
        return true;
    }

    bool stop() override
    {
        // A filter upstream may still hold the last marker of a burst that is otherwise
        // in.
        d_receiver.flush();
        share_counts();
        ask_for_long_input_buffer();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_input.required();
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star&) override
    {
        const auto fresh = d_input.take(available[0]);
        get_tags_in_window(d_tags, 0, fresh.first, available[0]);
        for (const tag_t& tag : d_tags)
            d_overflows += d_gaps.is_gap(tag);

        d_receiver.set_combiner(d_combiner);
        d_receiver.set_detector(d_detector);
        d_receiver.set_effort(d_effort);
        d_receiver.push(static_cast<const Sample*>(inputs[0]) + fresh.first, fresh.count);
        if (fresh.last)
            d_receiver.flush();
        share_counts();
        if (fresh.last)
            for (PacedPort* port :
                 {&d_pdus, &d_symbols, &d_channel, &d_stats, &d_profiles})
                port->drain();
        d_input.consume(fresh.last);
        return 0;
    }

private:
    /// With the default buffer, waking threads costs more than receiving does. A block
    /// has no say in its input buffer but through its rate, which the scheduler reads
    /// before start(). While running the rate must be 1, or short input would be held
    /// back.
    void ask_for_long_input_buffer() { set_relative_rate(1, buffer_items / 2); }

    modem::ReceiverCounts counts() const
    {
        const std::scoped_lock lock(d_counts_mutex);
        return d_counts;
    }

    void share_counts()
    {
        const std::scoped_lock lock(d_counts_mutex);
        if (d_receiver.counts().refusal != d_counts.refusal)
            d_logger->warn("ignoring packets: {}", d_receiver.counts().refusal);
        d_counts = d_receiver.counts();
    }

    void share_profile()
    {
        const modem::ProfileMeter& meter = d_receiver.profile_meter();
        if (std::exchange(d_profile_measurements, meter.measurements()) ==
            meter.measurements())
            return;
        const std::vector<float> profile = meter.snr_db();
        if (d_profiles.connected() && d_profiles.has_room())
            d_profiles.publish(pmt::cons(pmt::make_dict(),
                                         pmt::init_f32vector(profile.size(), profile)));
        const std::scoped_lock lock(d_counts_mutex);
        d_profile = profile;
    }

    void deliver(const modem::Packet& packet)
    {
        d_snr_db = packet.snr_db;
        share_counts();
        share_profile();
        pmt::pmt_t metadata =
            with_items(pmt::make_dict(),
                       {
                           {"snr_db", pmt::from_double(packet.snr_db)},
                           {"evm_db", pmt::from_double(packet.evm_db)},
                           {"sample_offset", pmt::from_long(packet.sample_offset)},
                           {"clock_ppm", pmt::from_double(packet.clock_ppm)},
                           {"carrier_offset", pmt::from_double(packet.carrier_offset)},
                           {"detector", pmt::mp(dsp::detectors.name(packet.detector))},
                           {"scheme", pmt::mp(packet.scheme->name())},
                           {"modulation", pmt::mp(packet.coding.modulation_name())},
                           {"fec", pmt::mp(packet.coding.code->name())},
                           {"layers", pmt::from_long(packet.layers)},
                           {"mode", pmt::from_long(packet.mode)},
                       });
        if (packet.ok) {
            if (d_pdus.wait_for_room())
                d_pdus.publish(
                    pmt::cons(metadata, pmt::init_u8vector(packet.size, packet.payload)));
            else if (d_dropped++ == 0)
                d_logger->warn("dropping packets: the block that takes them has stalled");
        }
        show(packet, metadata);
    }

    void show(const modem::Packet& packet, pmt::pmt_t metadata)
    {
        const auto wanted = [](const PacedPort& port) {
            return port.connected() && port.has_room();
        };
        if (wanted(d_symbols) && packet.size > 0) {
            const auto& points = packet.details.points();
            d_symbols.publish(pmt::cons(
                metadata, pmt::init_c32vector(std::min(points.size(), max_shown_points),
                                              points.data())));
        }
        if (wanted(d_channel)) {
            const auto response = packet.details.response(d_pulse);
            d_channel.publish(
                pmt::cons(metadata, pmt::init_c32vector(response.size(), response)));
        }
        if (d_stats.connected() && d_stats.wait_for_room())
            d_stats.publish(with_items(
                metadata, {{"ok", pmt::from_bool(packet.ok)},
                           {"packets_ok", pmt::from_uint64(packets_ok())},
                           {"packets_by_carrier", pmt::from_uint64(packets_by_carrier())},
                           {"packets_bad", pmt::from_uint64(packets_bad())},
                           {"packets_dropped", pmt::from_uint64(d_dropped)},
                           {"overflows", pmt::from_uint64(d_overflows)}}));
    }

    modem::Link d_link;
    dsp::Pulse d_pulse;
    modem::Receiver d_receiver;
    StreamInput d_input{*this};
    GapCounter d_gaps;
    std::vector<tag_t> d_tags;
    PacedPort d_pdus{*this, "pdus", packet_backlog},
        d_symbols{*this, "symbols", display_backlog},
        d_channel{*this, "channel", display_backlog},
        d_stats{*this, "stats", packet_backlog},
        d_profiles{*this, "profile", display_backlog};
    std::atomic<dsp::Combiner> d_combiner;
    std::atomic<dsp::Detector> d_detector;
    std::atomic<dsp::Effort> d_effort;
    std::atomic<std::uint64_t> d_dropped{0}, d_overflows{0};
    std::atomic<double> d_snr_db{std::nan("")};
    mutable std::mutex d_counts_mutex;
    modem::ReceiverCounts d_counts;
    std::vector<float> d_profile;
    std::uint64_t d_profile_measurements = 0;
};

} // namespace

packet_rx::sptr packet_rx::make(int fft_len, int cp_len, int sps,
                                const std::string& scheme, const std::string& combiner,
                                const std::string& detector, bool baseband,
                                const std::string& pulse, const std::string& effort)
{
    const auto link = modem::Link::receiving(scheme, fft_len, cp_len, sps, baseband);
    if (baseband)
        return gnuradio::make_block_sptr<PacketRx<float>>(link, combiner, detector, pulse,
                                                          effort);
    return gnuradio::make_block_sptr<PacketRx<dsp::Complex>>(link, combiner, detector,
                                                             pulse, effort);
}

} // namespace gr::unipolar
