// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pdu_queue.h"

#include "blocks/stream_input.h"
#include "blocks/uhd_tags.h"
#include "modem/frame/header.h"

namespace gr::unipolar {
namespace {

constexpr std::size_t max_queued_bytes = 128 << 20, bytes_per_entry = 256;
constexpr std::size_t max_metadata_bytes = 65536;

} // namespace

PduQueue::PduQueue(gr::block& block, gr::logger_ptr logger)
    : d_block(block), d_logger(std::move(logger))
{
    block.message_port_register_in(d_port);
    block.set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { enqueue(pdu); });
}

void PduQueue::drop(const char* reason)
{
    if (const std::uint64_t count = ++d_dropped; is_logged(count))
        warn(d_logger, "dropped a PDU (", count, " so far): ", reason);
}

void PduQueue::enqueue(const pmt::pmt_t& pdu)
{
    try {
        dsp::require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)) &&
                         pmt::is_dict(pmt::car(pdu)),
                     "it is not a pair of a dictionary and a vector of bytes");
        const std::size_t metadata =
            pmt::is_null(pmt::car(pdu)) ? 0 : pmt::serialize_str(pmt::car(pdu)).size();
        const std::size_t bytes =
            bytes_per_entry +
            dsp::in_range("its metadata's size", metadata, 0, max_metadata_bytes) +
            dsp::in_range("its size", pmt::length(pmt::cdr(pdu)), 1,
                          modem::max_payload_len);
        dsp::require(d_queued_bytes + bytes <= max_queued_bytes,
                     "PDUs come faster than they can be sent, and the queue is full");
        d_queue.push_back({pdu, bytes});
        d_queued_bytes += bytes;
    } catch (const std::logic_error& error) {
        drop(error.what());
    }
}

bool PduQueue::take(
    const std::function<void(const std::uint8_t*, std::size_t, const pmt::pmt_t&)>& use)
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

void PduQueue::tag(std::uint64_t offset, const pmt::pmt_t& metadata)
{
    static const pmt::pmt_t time_key = pmt::mp("tx_time"),
                            own_keys[] = {pmt::mp("packet_len"), pmt::mp("tx_sob"),
                                          pmt::mp("tx_eob"), pmt::mp("unipolar_burst")};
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

void PduQueue::stop()
{
    keep_long_output_buffer(d_block);
    // A restart, as after lock(), clears the end-of-input flag, so it is posted again.
    if (d_block.finished() && !d_drained)
        d_block._post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));
}

} // namespace gr::unipolar
