// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/pdu_limits.h"
#include "runtime/mailbox.h"

#include <gnuradio/block_detail.h>

namespace gr::unipolar::runtime {

/// A relay's ports. It has at most one stream: an output, or an optional input.
struct RelayPorts {
    std::vector<std::string> inputs, outputs;
    /// The bytes in an item of the stream, or 0 for no stream.
    int input_size = 0, output_size = 0;
    /// Items come to Python in runs of at least this many, but for the last run.
    std::size_t run_items = 1;
    /// When the output runs dry, it gets zeros. Otherwise Python is asked for more.
    bool is_continuous = false;
    /// Messages reach Python in the order of their publishing, even across ports. The
    /// publisher never waits, and messages beyond max_queued_bytes are dropped.
    bool keeps_order = false;
};

/// The block that stands in a flowgraph for one written in Python. It turns all that
/// happens to it into letters, and closes their mailbox when it is destroyed.
class Relay : public gr::block, public MessageHolder
{
public:
    Relay(const std::string& name, std::shared_ptr<Mailbox> mailbox, RelayPorts ports)
        : gr::block(name, stream_of(0, ports.input_size),
                    stream_of(1, ports.output_size)),
          d_mailbox(std::move(mailbox)), d_ports(std::move(ports))
    {
        for (const std::string& port : d_ports.outputs)
            message_port_register_out(pmt::mp(port));
        for (const std::string& port : d_ports.inputs) {
            message_port_register_in(pmt::mp(port));
            set_msg_handler(pmt::mp(port), [this, port](const pmt::pmt_t& message) {
                d_mailbox->put_when_room({port, message});
                const std::scoped_lock lock(d_posting);
                d_has_backlog &= !empty_p();
            });
        }
        set_msg_handler(d_system, [this](const pmt::pmt_t& message) { obey(message); });
    }

    ~Relay() override { d_mailbox->close(); }

    /// A message goes straight to Python while that keeps up. Else it waits in GNU
    /// Radio's queue for its port, where its publisher can see the backlog.
    void post(pmt::pmt_t port, pmt::pmt_t message) override
    {
        if (port == d_system)
            return _post(port, message);
        const std::scoped_lock lock(d_posting);
        d_has_backlog |= !d_ports.keeps_order && !d_mailbox->has_room();
        if (d_has_backlog)
            _post(port, message);
        else if (d_mailbox->has_room(max_queued_bytes))
            d_mailbox->put({pmt::symbol_to_string(port), message});
        else
            ++d_mailbox->dropped;
    }

    std::size_t messages_held() const override
    {
        return d_ports.keeps_order ? 0 : d_mailbox->messages.load();
    }

    bool start() override
    {
        d_mailbox->attach(this);
        d_mailbox->is_running = true;
        d_mailbox->put({"start"});
        if (d_mailbox->is_closed())
            d_mailbox->end();
        return true;
    }

    bool stop() override
    {
        pass_on_queued();
        if (!d_run.items.empty())
            d_mailbox->put(std::exchange(d_run, {"items"}));
        d_mailbox->is_running = false;
        d_mailbox->wake();
        d_mailbox->await_idle();
        d_mailbox->put({"stop"});
        d_mailbox->attach(nullptr);
        return true;
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_mailbox->is_closed() || finished())
            return WORK_DONE;
        if (!outputs.empty())
            return give(static_cast<std::uint8_t*>(outputs[0]), space);
        if (!inputs.empty())
            take(static_cast<const std::uint8_t*>(inputs[0]), available[0]);
        return 0;
    }

private:
    /// Long runs would hide from a radio that Python is behind, or add latency.
    static constexpr int max_run_items = 1 << 17, silence_items = 1024;

    static io_signature::sptr stream_of(int least, int item_size)
    {
        return io_signature::make(item_size > 0 ? least : 0, item_size > 0, item_size);
    }

    /// Python decides whether the end of a block upstream is the relay's end too.
    void obey(const pmt::pmt_t& message)
    {
        if (pmt::is_eof_object(message))
            return system_handler(pmt::cons(pmt::mp("done"), pmt::from_long(1)));
        pass_on_queued(); // "done" can overtake messages, since it has a queue of its own
        d_mailbox->put({"done"});
    }

    void pass_on_queued()
    {
        for (const std::string& port : d_ports.inputs)
            for (std::size_t left = nmsgs(pmt::mp(port)); left > 0; --left)
                d_mailbox->put({port, delete_head_nowait(pmt::mp(port))});
    }

    void take(const std::uint8_t* in, int available)
    {
        const int count = std::min(available, max_run_items);
        const std::size_t held = d_run.items.size() / d_ports.input_size;
        get_tags_in_window(d_tags, 0, 0, count, d_frame_key);
        for (const tag_t& tag : d_tags)
            d_run.frame_starts.push_back(held + tag.offset - nitems_read(0));
        d_run.items.insert(d_run.items.end(), in, in + count * d_ports.input_size);
        if (held + count >= d_ports.run_items)
            d_mailbox->put_when_room(std::exchange(d_run, {"items"}));
        d_mailbox->items_passed += count;
        consume_each(count);
    }

    int give(std::uint8_t* out, int space)
    {
        const int size = d_ports.output_size;
        if (!d_ports.is_continuous && d_mailbox->unread_bytes() == 0) {
            d_mailbox->put({"demand"});
            d_mailbox->await_written();
        }
        int count = d_mailbox->read(out, space * size) / size;
        if (count == 0 && d_ports.is_continuous)
            std::fill_n(out, (count = std::min(space, silence_items)) * size, 0);
        d_mailbox->items_passed += count;
        return count;
    }

    const pmt::pmt_t d_system = pmt::mp("system"), d_frame_key = pmt::mp("frame_start");
    std::shared_ptr<Mailbox> d_mailbox;
    RelayPorts d_ports;
    std::mutex d_posting;
    bool d_has_backlog = false;
    Letter d_run{"items"};
    std::vector<tag_t> d_tags;
};

/// One more message input for a relay that keeps order. The end of a block upstream ends
/// only this port.
class SidePort : public gr::block
{
public:
    SidePort(const std::string& port, std::shared_ptr<Mailbox> mailbox)
        : gr::block(port + "_port", io_signature::make(0, 0, 0),
                    io_signature::make(0, 0, 0)),
          d_port(pmt::mp(port)), d_mailbox(std::move(mailbox))
    {
        message_port_register_in(d_port);
    }

    void post(pmt::pmt_t port, pmt::pmt_t message) override
    {
        if (port == d_port)
            d_mailbox->put({pmt::symbol_to_string(port), message});
        else
            _post(port, message);
    }

private:
    pmt::pmt_t d_port;
    std::shared_ptr<Mailbox> d_mailbox;
};

} // namespace gr::unipolar::runtime
