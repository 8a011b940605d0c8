// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/front_end.h"

#include <uhd/types/stream_cmd.hpp>
#include <uhd/version.hpp>

#include <deque>

namespace gr::unipolar::virtual_usrp {

/// Hands the host each sample once its air time has come, and overflows if the host lags.
class RxStreamer : public uhd::rx_streamer
{
public:
    using Command = uhd::stream_cmd_t;
    using Metadata = uhd::rx_metadata_t;

    RxStreamer(std::shared_ptr<Radio> radio, const uhd::stream_args_t& args)
        : d_radio(std::move(radio)),
          d_chain(d_radio->chain({false, int(args.channels[0])})),
          d_receiver(d_air.receiver(args.channels[0])),
          d_floats(args.cpu_format == "fc32")
    {
        for (const std::size_t channel : args.channels)
            d_front_ends.emplace_back(*d_radio, channel);
    }

    ~RxStreamer() override
    {
        const std::scoped_lock lock(d_air);
        d_receiver.is_open = false;
    }

    std::size_t get_num_channels() const override { return d_front_ends.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }

    void issue_stream_cmd(const Command& command) override
    {
        const std::scoped_lock lock(d_air);
        d_radio->require_transport();
        if (command.stream_mode == Command::STREAM_MODE_STOP_CONTINUOUS) {
            d_receiver.is_open = false;
            return;
        }
        const double now = d_air.now_s();
        const double start =
            command.stream_now ? now : d_radio->air_time_s(command.time_spec);
        d_late = start < now;
        d_wanted = command.stream_mode == Command::STREAM_MODE_START_CONTINUOUS
                       ? endless
                       : command.num_samps;
        d_receiver.is_open = !d_late && d_wanted > 0;
        d_receiver.seen_s = wall_s();
        move_to(start);
    }

    std::size_t recv(const buffs_type& buffers, std::size_t count, Metadata& metadata,
                     double timeout, bool one_packet) override
    {
        const double deadline = wall_s() + timeout;
        metadata.reset();
        const std::scoped_lock lock(d_air);
        if (std::exchange(d_late, false)) {
            metadata.error_code = Metadata::ERROR_CODE_LATE_COMMAND;
            return 0;
        }
        std::size_t got = 0;
        while (got < count && !(got > 0 && (one_packet || !d_receiver.is_open))) {
            d_radio->require_transport();
            d_receiver.seen_s = wall_s();
            const double now = d_air.now_s();
            d_receiver.is_open &= now < d_radio->vanish_s;
            if (d_rate_hz != d_radio->true_rate_hz(d_chain))
                move_to(d_receiver.until_s);
            const double lag_s = now - time_s();
            const bool is_behind = lag_s > buffer_s() && !d_air.waits_for(lag_s);
            if (d_receiver.is_open && (is_behind || d_taken >= d_forced_at)) {
                if (got > 0) // the next call reports the overflow
                    return got;
                move_to(is_behind ? now : time_s(d_settings.overflow_gap));
                metadata.error_code = Metadata::ERROR_CODE_OVERFLOW;
                return 0;
            }
            const int run = next_run(count - got);
            const double wait_s = time_s(run) + Antenna::lookahead_s(d_rate_hz) - now;
            if (d_receiver.is_open && wait_s <= 0) {
                if (!std::exchange(metadata.has_time_spec, true))
                    metadata.time_spec = d_radio->device_time(time_s());
                deliver(run, buffers, got);
                metadata.end_of_burst = d_wanted == 0;
                got += run;
            } else if (wall_s() < deadline) {
                d_air.nap(wait_s > 0 ? wait_s : 1e-3);
            } else {
                break;
            }
        }
        if (got == 0 && count > 0)
            metadata.error_code = Metadata::ERROR_CODE_TIMEOUT;
        return got;
    }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&,
                           std::size_t) override
    {
        throw uhd::not_implemented_error("the virtual USRP is no RFNoC device");
    }
#endif

private:
    static constexpr std::int64_t endless = std::numeric_limits<std::int64_t>::max();
    /// The air keeps no more history than this, which limits every buffer.
    static constexpr double max_buffer_samples = Transmitter::sample_slots / 2;
    static constexpr double default_buffer_s = 0.5;
    /// Up to a quarter of a sender's samples lie in the future. The rest is history.
    static constexpr double history_samples = 0.7 * Transmitter::sample_slots;

    /// The air time of the next sample for the host, or of a later sample.
    double time_s(double ahead = 0) const
    {
        return d_origin_s + (d_taken + ahead) / d_rate_hz;
    }

    /// How many of the `asked` samples to deliver in one piece, under one tuning.
    int next_run(std::size_t asked) const
    {
        // At low rates a whole packet would last longer than fast air runs ahead.
        double run =
            std::clamp<double>(0.01 * d_rate_hz, 1, std::min(asked, packet_samples));
        for (const FrontEnd& front_end : d_front_ends) {
            const double until_s = front_end.tuning_at(time_s()).until_s;
            run = std::min(run, std::ceil((until_s - time_s()) * d_rate_hz));
        }
        return std::min({std::int64_t(run), d_wanted, d_forced_at - d_taken});
    }

    void move_to(double air_s)
    {
        d_rate_hz = d_radio->true_rate_hz(d_chain);
        d_receiver.until_s = d_origin_s = d_radio->next_tick_s(d_chain, air_s);
        d_taken = 0;
    }

    /// How far the host may lag before samples are lost.
    double buffer_s() const
    {
        // A sender at a higher rate than this receiver's overwrites its samples sooner.
        double fastest_hz = d_rate_hz;
        for (Transmitter& sender : d_air.all_transmitters())
            if (sender.bursts.end > 0 && sender.bursts.latest().end_s() > time_s())
                fastest_hz = std::max(fastest_hz, sender.bursts.latest().rate_hz);
        const double samples =
            d_radio->model.rx.buffer_samples.value_or(default_buffer_s * d_rate_hz);
        return std::min({d_settings.rx_buffer_s.value_or(samples / d_rate_hz),
                         max_buffer_samples / d_rate_hz, history_samples / fastest_hz});
    }

    void deliver(int count, const buffs_type& buffers, std::size_t first)
    {
        const int steps = d_settings.converter_steps;
        for (std::size_t index = 0; index < d_front_ends.size(); ++index) {
            std::size_t k = first;
            for (const dsp::Complex sample : d_front_ends[index].sample(time_s(), count))
                if (const Code code = quantised(sample, steps); d_floats)
                    static_cast<dsp::Complex*>(buffers[index])[k++] = level_of(code);
                else
                    static_cast<Code*>(buffers[index])[k++] = code;
        }
        d_receiver.until_s = time_s(count);
        d_taken += count;
        d_receiver.is_open &= (d_wanted -= count) > 0;
    }

    std::shared_ptr<Radio> d_radio;
    Air& d_air = d_radio->air;
    const Settings& d_settings = d_radio->settings;
    const Chain& d_chain; ///< the first channel's, which paces the stream
    Stream& d_receiver;
    std::deque<FrontEnd> d_front_ends;
    bool d_floats;
    /// overflow_every strikes at the same sample, whatever sizes recv() is given.
    std::int64_t d_forced_at =
        d_settings.overflow_every ? d_settings.overflow_every : endless;
    bool d_late = false;
    double d_rate_hz = 0, d_origin_s = 0;
    std::int64_t d_taken = 0, d_wanted = 0;
};

} // namespace gr::unipolar::virtual_usrp
