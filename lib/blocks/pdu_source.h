// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/block_helpers.h"
#include "blocks/pdu_limits.h"
#include "blocks/uhd_tags.h"
#include "modem/frame/header.h"

#include <deque>

namespace gr::unipolar {

/// A block that turns each PDU on its port "pdus" into a packet of stream items. A
/// message port cannot push back, so the PDUs wait here.
template <typename Interface, typename Out>
class PduSource : public Interface
{
public:
    /// A continuous source sends zeros while it has no PDU.
    explicit PduSource(bool is_continuous = false) : d_is_continuous(is_continuous)
    {
        this->set_output_signature(io_signature::make(1, 1, sizeof(Out)));
        // Room for whole bursts, so that a radio is not left waiting in the middle of
        // one. A continuous source would fill the room with silence, and only add
        // latency.
        if (!is_continuous)
            this->set_min_output_buffer(0, buffer_items);
        this->message_port_register_in(d_port);
        this->set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { enqueue(pdu); });
    }

    std::uint64_t packets_sent() const override { return d_sent; }
    std::uint64_t packets_dropped() const override { return d_dropped; }

    bool stop() override
    {
        // A restart, as after lock(), clears the end-of-input flag, so post it again.
        if (this->finished() && !d_drained)
            this->_post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));
        return true;
    }

    int general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        Out* out = static_cast<Out*>(outputs[0]);
        int made = 0;
        while (made < space && (d_packet.items > 0 || load_next())) {
            add_tags(made, std::exchange(d_packet.first_tags, {}));
            const int count = std::min(space - made, d_packet.items);
            d_packet.read(out + made, count);
            made += count;
            if ((d_packet.items -= count) == 0) {
                add_tags(made - 1, d_packet.last_tags);
                ++d_sent;
            }
        }
        d_drained = made == 0 && this->finished();
        if (made == 0 && d_is_continuous && !d_drained)
            std::fill_n(out, made = std::min(space, silence_run), Out());
        return made;
    }

protected:
    using Tags = std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>>;
    struct Packet {
        int items = 0; ///< that `read` has still to give
        /// Gives the packet's next items.
        std::function<void(Out* out, int count)> read;
        Tags first_tags, last_tags;
    };

    /// Makes the packet of a PDU, with d_setlock held. If it throws
    /// std::invalid_argument, the PDU is dropped.
    virtual Packet load(const std::uint8_t* payload, std::size_t size,
                        const pmt::pmt_t& metadata) = 0;

    /// Drops a PDU that is malformed, or finds the queue full.
    void enqueue(const pmt::pmt_t& pdu)
    {
        try {
            const std::size_t bytes = admit_pdu(pdu, d_queued_bytes);
            dsp::in_range("its size", pmt::length(pmt::cdr(pdu)), 1,
                          modem::max_payload_len);
            d_queue.emplace_back(pdu, bytes);
            d_queued_bytes += bytes;
        } catch (const std::logic_error& error) {
            drop(error.what());
        }
    }

    void drop(const std::string& reason)
    {
        if (const std::uint64_t count = ++d_dropped; is_logged(count))
            warn(this->d_logger, "dropped a PDU (", count, " so far): ", reason);
    }

    /// Loads the next PDU into d_packet. Returns false if no PDU is left.
    bool load_next()
    {
        for (;;) {
            // "done" can overtake the last PDUs, since each port has its own queue.
            while (d_queue.empty()) {
                const pmt::pmt_t pdu = this->delete_head_nowait(d_port);
                if (!pdu)
                    return false;
                enqueue(pdu);
            }
            const auto [pdu, bytes] = d_queue.front();
            d_queue.pop_front();
            d_queued_bytes -= bytes;
            try {
                const gr::thread::scoped_lock lock(this->d_setlock);
                std::size_t size = 0;
                const std::uint8_t* payload = pmt::u8vector_elements(pmt::cdr(pdu), size);
                d_packet = load(payload, size, pmt::car(pdu));
                adopt_metadata(pmt::car(pdu));
                return true;
            } catch (const std::invalid_argument& error) {
                drop(error.what());
            }
        }
    }

    Packet d_packet;
    std::atomic<std::uint64_t> d_sent{0};
    std::atomic<double> d_latest_tx_time{0};

private:
    /// The metadata become tags, except for the keys that mark a burst. A time or a
    /// frequency in a wrong form would end a USRP Sink's thread.
    void adopt_metadata(const pmt::pmt_t& metadata)
    {
        static const pmt::pmt_t own_keys[] = {pmt::mp("packet_len"), pmt::mp("tx_sob"),
                                              pmt::mp("tx_eob"), burst_key()};
        for (auto rest = metadata; pmt::is_pair(rest); rest = pmt::cdr(rest)) {
            const pmt::pmt_t item = pmt::car(rest),
                             key = pmt::is_pair(item) ? pmt::car(item) : pmt::PMT_NIL;
            if (!pmt::is_symbol(key) ||
                std::count(std::begin(own_keys), std::end(own_keys), key))
                continue;
            pmt::pmt_t value = pmt::cdr(item);
            if (key == pmt::mp("tx_time") && (value = as_time(value)))
                d_latest_tx_time = std::max<double>(d_latest_tx_time, seconds_of(value));
            if (key == pmt::mp("tx_freq")) {
                const double hertz = as_number(value).value_or(NAN);
                value = std::isfinite(hertz) ? pmt::from_double(hertz) : nullptr;
            }
            if (value)
                d_packet.first_tags.emplace_back(key, value);
            else if (is_logged(++d_bad_tags))
                warn(this->d_logger, "a PDU is sent without its ", key,
                     ", which a USRP Sink could not read");
        }
    }

    void add_tags(int index, const Tags& tags)
    {
        for (const auto& [key, value] : tags)
            this->add_item_tag(0, this->nitems_written(0) + index, key, value);
    }

    /// Silence goes out in runs this short, to keep latency low.
    static constexpr int silence_run = 1024;

    const bool d_is_continuous;
    const pmt::pmt_t d_port = pmt::mp("pdus");
    /// Each PDU, with the bytes that it counts for.
    std::deque<std::pair<pmt::pmt_t, std::size_t>> d_queue;
    std::size_t d_queued_bytes = 0;
    bool d_drained = false;
    std::uint64_t d_bad_tags = 0;
    std::atomic<std::uint64_t> d_dropped{0};
};

} // namespace gr::unipolar
