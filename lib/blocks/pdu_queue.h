// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <atomic>
#include <deque>

namespace gr::unipolar {

/// Calls visit(key, value) for each item of a dictionary.
template <typename Visit>
void for_each_item(pmt::pmt_t items, Visit visit)
{
    for (; pmt::is_pair(items); items = pmt::cdr(items))
        if (pmt::is_pair(pmt::car(items)))
            visit(pmt::caar(items), pmt::cdar(items));
}

/// The port "pdus" of a block that turns PDUs into a stream. A message port cannot push
/// back, so they wait here.
class PduQueue
{
public:
    PduQueue(gr::block& block, gr::logger_ptr logger);

    /// Drops a PDU that is malformed, or finds the queue full.
    void enqueue(const pmt::pmt_t& pdu);
    void drop(const char* reason);
    /// Calls use(payload, size, metadata) with the next PDU, and drops any for which it
    /// throws. False if none is left.
    bool take(const std::function<void(const std::uint8_t*, std::size_t,
                                       const pmt::pmt_t&)>& use);
    /// Tags an output item with the metadata, except for the keys that mark a burst.
    void tag(std::uint64_t offset, const pmt::pmt_t& metadata);

    /// Call this with whether the block has just had nothing to make. True if it never
    /// will again.
    bool is_drained(bool is_idle) { return d_drained = is_idle && d_block.finished(); }
    /// Call this from stop().
    void stop();

    std::uint64_t dropped() const { return d_dropped; }
    double latest_tx_time() const { return d_latest_tx_time; }

private:
    struct Entry {
        pmt::pmt_t pdu;
        std::size_t bytes;
    };

    gr::block& d_block;
    gr::logger_ptr d_logger;
    const pmt::pmt_t d_port = pmt::mp("pdus");
    std::deque<Entry> d_queue;
    std::size_t d_queued_bytes = 0;
    bool d_drained = false;
    std::uint64_t d_bad_tags = 0;
    std::atomic<std::uint64_t> d_dropped{0};
    std::atomic<double> d_latest_tx_time{0};
};

} // namespace gr::unipolar
