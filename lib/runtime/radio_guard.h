// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "runtime/mailbox.h"

#include <gnuradio/block.h>

namespace gr::unipolar::runtime {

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
        d_is_released = true;
        stop();
        const std::scoped_lock lock(d_mutex);
        d_radio.reset();
    }

    bool is_running() const { return d_is_running; }

    bool start() override
    {
        guarded([&] {
            d_radio->set_detail(detail());
            d_radio->start();
            d_is_running =
                true; // gr-uhd's stop() would crash after a start() that failed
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
        if (!d_is_released && !d_has_failed && !d_mailbox->is_closed())
            guarded(
                [&] { made = d_radio->general_work(space, available, inputs, outputs); });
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
            d_has_failed = true;
            d_mailbox->put({"failure", pmt::mp(std::string(error.what()))});
        }
    }

    std::mutex d_mutex;
    gr::block_sptr d_radio;
    std::shared_ptr<Mailbox> d_mailbox;
    std::atomic<bool> d_is_running{false}, d_is_released{false}, d_has_failed{false};
};

} // namespace gr::unipolar::runtime
