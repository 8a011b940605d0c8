// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "runtime/mailbox.h"

#include <uhd/usrp/multi_usrp.hpp>

#include <complex>
#include <optional>

namespace gr::unipolar::runtime {

/// UHD's transmit streamer, for whole bursts. gr-uhd's sink hides which of its samples a
/// report is about, and drops bursts when its flowgraph is locked.
class BurstStreamer
{
public:
    /// Whole seconds and their fraction, or nothing for "as soon as possible".
    using Time = std::optional<std::pair<std::int64_t, double>>;

    /// With `both`, a B210's other channel is opened too, and is sent zeros.
    BurstStreamer(::uhd::usrp::multi_usrp::sptr device, std::size_t channel, bool both)
        : d_device(std::move(device)), d_channel(channel)
    {
        ::uhd::stream_args_t arguments("fc32");
        arguments.channels = {channel};
        if (const std::size_t other = 1 - channel; both) {
            arguments.channels = {0, 1};
            d_device->set_tx_rate(d_device->get_tx_rate(channel), other);
            d_device->set_tx_gain(d_device->get_tx_gain_range(other).start(), other);
        }
        // By default a radio sends the rest of a burst that was late or ran dry.
        arguments.args["underflow_policy"] = "next_burst";
        d_streamer = d_device->get_tx_stream(arguments);
        d_zeros.resize(packets_per_call * d_streamer->get_max_num_samps());
    }

    /// Hands over a burst's samples from `first` on, and returns how far it got. It
    /// returns early if the radio takes no more, or the flowgraph of `mailbox` stops.
    std::size_t send(const std::complex<float>* burst, std::size_t size,
                     std::size_t first, const Time& start, const Mailbox& mailbox)
    {
        const double rate = start ? d_device->get_tx_rate(d_channel) : 1;
        for (bool is_taken = true; is_taken && first < size;) {
            const std::size_t count = std::min(size - first, d_zeros.size());
            ::uhd::tx_metadata_t about;
            about.start_of_burst = first == 0;
            about.end_of_burst = first + count == size;
            // Every part has its time, so no part of a late burst leaves at a wrong one.
            about.has_time_spec = start.has_value();
            if (start)
                about.time_spec = ::uhd::time_spec_t(start->first, start->second) +
                                  ::uhd::time_spec_t::from_ticks(first, rate);
            const std::size_t taken =
                d_streamer->send(buffers(burst + first), count, about, timeout_s);
            first += taken;
            is_taken = taken == count && mailbox.is_running && !mailbox.is_closed();
        }
        return first;
    }

    /// Ends a burst of which only a part was handed over.
    void cut()
    {
        ::uhd::tx_metadata_t about;
        about.end_of_burst = true;
        d_streamer->send(buffers(d_zeros.data()), 0, about, 1.0);
    }

    /// The channel, event code and time of each report that has come since the last call.
    auto reports()
    {
        std::vector<std::tuple<std::size_t, int, double>> found;
        for (::uhd::async_metadata_t report; d_streamer->recv_async_msg(report, 0);)
            found.emplace_back(report.channel, report.event_code,
                               report.has_time_spec ? report.time_spec.get_real_secs()
                                                    : INFINITY);
        return found;
    }

private:
    static constexpr std::size_t packets_per_call = 32;
    static constexpr double timeout_s = 0.1;

    std::vector<const void*> buffers(const std::complex<float>* samples) const
    {
        std::vector<const void*> all(d_streamer->get_num_channels(), d_zeros.data());
        all[all.size() > 1 ? d_channel : 0] = samples;
        return all;
    }

    ::uhd::usrp::multi_usrp::sptr d_device;
    std::size_t d_channel;
    ::uhd::tx_streamer::sptr d_streamer;
    std::vector<std::complex<float>> d_zeros;
};

} // namespace gr::unipolar::runtime
