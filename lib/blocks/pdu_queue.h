// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/pdu_limits.h"
#include "blocks/stream_input.h"
#include "blocks/uhd_tags.h"
#include "modem/frame/header.h"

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
    PduQueue(gr::block& block, gr::logger_ptr logger)
        : d_block(block), d_logger(std::move(logger))
    {
        block.message_port_register_in(d_port);
        block.set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { enqueue(pdu); });
    }

    /// Drops a PDU that is malformed, or finds the queue full.
    void enqueue(const pmt::pmt_t& pdu)
    {
        try {
            const std::size_t bytes = admit_pdu(pdu, d_queued_bytes);
            dsp::in_range("its size", pmt::length(pmt::cdr(pdu)), 1,
                          modem::max_payload_len);
            d_queue.push_back({pdu, bytes});
            d_queued_bytes += bytes;
        } catch (const std::logic_error& error) {
            drop(error.what());
        }
    }

    void drop(const char* reason)
    {
        if (const std::uint64_t count = ++d_dropped; is_logged(count))
            warn(d_logger, "dropped a PDU (", count, " so far): ", reason);
    }

    /// Calls use(payload, size, metadata) with the next PDU, and drops any for which it
    /// throws. False if none is left.
    bool take(const std::function<void(const std::uint8_t*, std::size_t,
                                       const pmt::pmt_t&)>& use)
    {
        for (;;) {
            // "done" can overtake the last PDUs, since each port has its own queue.
            while (d_queue.empty()) {
                const pmt::pmt_t pdu = d_block.delete_head_nowait(d_port);
                if (!pdu)
                    return false;
                enqueue(pdu);
            }
            const Entry entry = d_queue.front();
            d_queue.pop_front();
            d_queued_bytes -= entry.bytes;
            try {
                std::size_t size = 0;
                const std::uint8_t* payload =
                    pmt::u8vector_elements(pmt::cdr(entry.pdu), size);
                use(payload, size, pmt::car(entry.pdu));
                return true;
            } catch (const std::invalid_argument& error) {
                drop(error.what());
            }
        }
    }

    /// Tags an output item with the metadata, except for the keys that mark a burst.
    void tag(std::uint64_t offset, const pmt::pmt_t& metadata)
    {
        static const pmt::pmt_t time_key = pmt::mp("tx_time"),
                                own_keys[] = {pmt::mp("packet_len"), pmt::mp("tx_sob"),
                                              pmt::mp("tx_eob"),
                                              pmt::mp("unipolar_burst")};
        for_each_item(metadata, [&](const pmt::pmt_t& key, const pmt::pmt_t& given) {
            if (!pmt::is_symbol(key) ||
                std::count(std::begin(own_keys), std::end(own_keys), key))
                return;
            const pmt::pmt_t value = for_usrp_sink(key, given);
            if (value)
                d_block.detail()->add_item_tag(0, make_tag(offset, key, value));
            else if (is_logged(++d_bad_tags))
                warn(d_logger, "a PDU is sent without its ", pmt::symbol_to_string(key),
                     ", which a USRP Sink could not read");
            if (value && key == time_key)
                d_latest_tx_time = std::max<double>(d_latest_tx_time, seconds_of(value));
        });
    }

    /// Call this with whether the block has just had nothing to make. True if it never
    /// will again.
    bool is_drained(bool is_idle) { return d_drained = is_idle && d_block.finished(); }
    /// Call this from stop().
    void stop()
    {
        keep_long_output_buffer(d_block);
        // A restart, as after lock(), clears the end-of-input flag, so it is posted
        // again.
        if (d_block.finished() && !d_drained)
            d_block._post(pmt::mp("system"),
                          pmt::cons(pmt::mp("done"), pmt::from_long(1)));
    }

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
