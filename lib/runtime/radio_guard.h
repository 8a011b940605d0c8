// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "runtime/mailbox.h"

namespace gr::unipolar::runtime {

/// Has a gr-uhd block carry out a command at once, so that the caller gets any exception.
inline void run_command(gr::basic_block& usrp, std::map<std::string, pmt::pmt_t> items)
{
    pmt::pmt_t command = pmt::make_dict();
    for (const auto& [key, value] : items)
        command = pmt::dict_add(command, pmt::mp(key), value);
    struct Access : gr::basic_block {
        using gr::basic_block::dispatch_msg;
    };
    (usrp.*&Access::dispatch_msg)(pmt::mp("command"), command);
}

/// Stands in a flowgraph for a source or a sink of gr-uhd or gr-soapy, and runs that
/// block on its own buffers.
///
/// Those blocks throw when their radio has gone, and an exception from stop() aborts the
/// process. The guard sends the letter "failure" in its place, and ends its stream.
class RadioGuard : public gr::block
{
public:
    RadioGuard(gr::block_sptr radio, std::shared_ptr<Mailbox> mailbox)
        : gr::block("radio_guard", radio->input_signature(), radio->output_signature()),
          d_radio(std::move(radio)), d_mailbox(std::move(mailbox))
    {
    }

    ~RadioGuard() override { release(); }

    /// Stops the radio and lets go of it, though the flowgraph keeps the guard.
    void release()
    {
        d_has_ended = true;
        stop();
        const std::scoped_lock lock(d_mutex);
        d_radio.reset();
    }

    bool is_running() const { return d_is_running; }

    /// Asks a USRP Source for fresh tags, since it never notices that its clock is set.
    void follow_clock() { d_clock_was_set = true; }

    bool start() override
    {
        guarded([&] {
            d_radio->set_detail(detail());
            d_radio->start();
            d_is_running = true; // gr-uhd's stop() would crash after a failed start()
        });
        return true;
    }

    bool stop() override
    {
        guarded([&] {
            if (d_is_running.exchange(false))
                d_radio->stop();
        });
        return true;
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        int made = WORK_DONE;
        if (!d_has_ended && !d_mailbox->is_closed())
            guarded([&] {
                // The tag says that the next jump in time is no overflow. So a single
                // sample is read before the tag, and uses up any overflow that is due.
                if (std::exchange(d_tags_next,
                                  inputs.empty() && d_clock_was_set.exchange(false))) {
                    add_item_tag(0, nitems_written(0), pmt::mp("unipolar_clock_set"),
                                 pmt::PMT_T);
                    run_command(*d_radio, {{"tag", pmt::PMT_T}});
                }
                made = d_radio->general_work(d_tags_next ? 1 : space, available, inputs,
                                             outputs);
            });
        return made;
    }

private:
    template <typename Call>
    void guarded(Call call)
    {
        const std::scoped_lock lock(d_mutex);
        try {
            if (d_radio)
                call();
        } catch (const std::exception& error) {
            d_has_ended = true;
            d_mailbox->put({"failure", pmt::mp(std::string(error.what()))});
        }
    }

    std::mutex d_mutex;
    gr::block_sptr d_radio;
    std::shared_ptr<Mailbox> d_mailbox;
    std::atomic<bool> d_is_running{false}, d_has_ended{false}, d_clock_was_set{false};
    bool d_tags_next = false;
};

} // namespace gr::unipolar::runtime
