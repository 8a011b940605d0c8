// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/paced_port.h"
#include "blocks/uhd_tags.h"
#include "modem/plan/modes.h"
#include "modem/rx/packet.h"

#include <gnuradio/logger.h>

#include <atomic>

namespace gr::unipolar {

using Items = std::initializer_list<std::pair<const char*, pmt::pmt_t>>;

/// Adds items whose keys are new. pmt::dict_add() would search for each of them, and
/// copy.
inline pmt::pmt_t with_items(pmt::pmt_t dictionary, Items items)
{
    for (const auto& [key, value] : items)
        dictionary = pmt::acons(pmt::mp(key), value, dictionary);
    return dictionary;
}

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

inline pmt::pmt_t metadata_of(const modem::BurstFacts& facts)
{
    pmt::pmt_t metadata = metadata_of(facts.header);
    if (!std::isnan(facts.peak_snr_db))
        metadata =
            with_items(metadata, {{"peak_snr_db", pmt::from_double(facts.peak_snr_db)}});
    return with_items(metadata,
                      {{"snr_db", pmt::from_double(facts.snr_db)},
                       {"level_dbfs", pmt::from_double(facts.level_dbfs)},
                       {"sample_offset", pmt::from_long(facts.sample_offset)},
                       {"clock_ppm", pmt::from_double(facts.clock_ppm)},
                       {"carrier_offset", pmt::from_double(facts.carrier_offset)},
                       {"detector", pmt::mp(dsp::detectors.name(facts.detector))}});
}

/// The ports "pdus", "symbols" and "stats" of a block that decodes packets, and their
/// counts.
class PacketPorts
{
public:
    /// Packets and statistics wait for a slow consumer. Displays just miss some.
    static constexpr std::size_t packet_backlog = 1024, display_backlog = 64;

    PacketPorts(gr::basic_block& block, gr::logger_ptr logger)
        : d_logger(std::move(logger)), d_pdus(block, "pdus", packet_backlog),
          d_symbols(block, "symbols", display_backlog),
          d_stats(block, "stats", packet_backlog)
    {
    }

    bool wants_points() const { return d_symbols.connected(); }

    /// `more` are the block's own statistics.
    void publish(const pmt::pmt_t& metadata, bool ok, const modem::Bytes& payload,
                 const std::vector<dsp::Complex>& points, Items more = {})
    {
        static const pmt::pmt_t snr_key = pmt::mp("snr_db");
        snr_db = as_number(pmt::dict_ref(metadata, snr_key, pmt::PMT_NIL)).value_or(NAN);
        ++(ok ? packets_ok : packets_bad);
        if (ok && d_pdus.wait_for_room())
            d_pdus.publish(
                pmt::cons(metadata, pmt::init_u8vector(payload.size(), payload.data())));
        else if (ok && packets_dropped++ == 0)
            d_logger->warn("dropping packets: the block that takes them has stalled");
        if (!points.empty() && d_symbols.wants_more())
            d_symbols.publish(pmt::cons(
                metadata, pmt::init_c32vector(std::min(points.size(), max_shown_points),
                                              points.data())));
        if (d_stats.connected() && d_stats.wait_for_room())
            d_stats.publish(
                with_items(with_items(metadata, more),
                           {{"ok", pmt::from_bool(ok)},
                            {"packets_ok", pmt::from_uint64(packets_ok)},
                            {"packets_bad", pmt::from_uint64(packets_bad)},
                            {"packets_dropped", pmt::from_uint64(packets_dropped)}}));
    }

    void drain()
    {
        for (PacedPort* port : {&d_pdus, &d_symbols, &d_stats})
            port->drain();
    }

    std::atomic<std::uint64_t> packets_ok{0}, packets_bad{0}, packets_dropped{0};
    std::atomic<double> snr_db{std::nan("")};

private:
    static constexpr std::size_t max_shown_points = 2048;

    gr::logger_ptr d_logger;
    PacedPort d_pdus, d_symbols, d_stats;
};

} // namespace gr::unipolar
