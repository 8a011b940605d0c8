// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/paced_port.h"
#include "modem/rx/packet.h"

#include <gnuradio/logger.h>

#include <atomic>

namespace gr::unipolar {

using Items = std::initializer_list<std::pair<const char*, pmt::pmt_t>>;

/// Adds items whose keys are new. pmt::dict_add() would search for each of them, and
/// copy.
pmt::pmt_t with_items(pmt::pmt_t dictionary, Items items);

/// A packet's metadata, as far as it is known before the payload is decoded.
pmt::pmt_t metadata_of(const modem::Header& header);
pmt::pmt_t metadata_of(const modem::BurstFacts& facts);

/// The ports "pdus", "symbols" and "stats" of a block that decodes packets, and their
/// counts.
class PacketPorts
{
public:
    /// Packets and statistics wait for a slow consumer. Displays just miss some.
    static constexpr std::size_t packet_backlog = 1024, display_backlog = 64;

    PacketPorts(gr::basic_block& block, gr::logger_ptr logger);

    bool wants_points() const { return d_symbols.connected(); }
    /// `more` are the block's own statistics.
    void publish(const pmt::pmt_t& metadata, bool ok, const modem::Bytes& payload,
                 const std::vector<dsp::Complex>& points, Items more = {});
    void drain();

    std::atomic<std::uint64_t> packets_ok{0}, packets_bad{0}, packets_dropped{0};
    std::atomic<double> snr_db{std::nan("")};

private:
    gr::logger_ptr d_logger;
    PacedPort d_pdus, d_symbols, d_stats;
};

} // namespace gr::unipolar
