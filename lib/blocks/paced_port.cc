// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/paced_port.h"

#include <boost/thread/thread.hpp>

#include <thread>

namespace gr::unipolar {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto patience = 2s;

} // namespace

PacedPort::PacedPort(gr::basic_block& block, const char* name, std::size_t max_backlog)
    : d_block(block), d_name(pmt::mp(name)), d_max_backlog(max_backlog)
{
    block.message_port_register_out(d_name);
}

bool PacedPort::connected() const
{
    return pmt::is_pair(d_block.message_subscribers(d_name));
}

bool PacedPort::wait_below(std::size_t limit)
{
    auto deadline = Clock::now() + patience;
    for (std::size_t last = backlog(), now = last; now >= limit;
         last = now, now = backlog()) {
        if (now < last)
            deadline = Clock::now() + patience;
        // A flowgraph that is stopping or locking must not wait, nor lose the message.
        if (boost::this_thread::interruption_requested())
            return true;
        if (d_stalled || Clock::now() > deadline) {
            d_stalled = true;
            return false;
        }
        std::this_thread::sleep_for(500us);
    }
    d_stalled = false;
    return true;
}

} // namespace gr::unipolar
