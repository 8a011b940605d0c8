// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/device.h"

#include "virtual_usrp/front_end.h"

#include <deque>
#include <limits>
#include <mutex>
#include <utility>

namespace gr::unipolar::virtual_usrp {
namespace {

using Command = uhd::stream_cmd_t;
using Metadata = uhd::rx_metadata_t;

constexpr std::int64_t endless = std::numeric_limits<std::int64_t>::max();
/// The air keeps no more history than this, which limits every buffer.
constexpr double max_rx_buffer_samples = Transmitter::sample_slots / 2;
constexpr double default_rx_buffer_s = 0.5;
/// A quarter of a sender's samples may lie in the future, and the rest is its history.
constexpr double history_samples = 0.7 * Transmitter::sample_slots;

class RxStreamer : public uhd::rx_streamer
{
public:
    RxStreamer(std::shared_ptr<Radio> radio, const uhd::stream_args_t& args)
        : d_radio(std::move(radio)), d_air(d_radio->air),
          d_chain(d_radio->chain({false, int(args.channels[0])})),
          d_receiver(d_air.own().receivers[args.channels[0]]),
          d_floats(args.cpu_format == "fc32")
    {
        for (const std::size_t channel : args.channels)
            d_front_ends.emplace_back(*d_radio, channel);
    }

    ~RxStreamer() override
    {
        const std::scoped_lock lock(d_air);
        d_receiver.listening = false;
    }

    std::size_t get_num_channels() const override { return d_front_ends.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }

    void issue_stream_cmd(const Command& command) override
    {
        const std::scoped_lock lock(d_air);
        d_radio->require_transport();
        if (command.stream_mode == Command::STREAM_MODE_STOP_CONTINUOUS) {
            d_receiver.listening = false;
            return;
        }
        const double now = d_air.now_s();
        const double start =
            command.stream_now ? now : d_radio->air_time_s(command.time_spec);
        d_late = start < now;
        d_wanted = command.stream_mode == Command::STREAM_MODE_START_CONTINUOUS
                       ? endless
                       : command.num_samps;
        d_receiver.listening = !d_late && d_wanted > 0;
        d_receiver.seen_s = wall_s();
        move_to(start);
    }

    std::size_t recv(const buffs_type& buffers, std::size_t count, Metadata& metadata,
                     double timeout, bool one_packet) override
    {
        const double deadline = wall_s() + timeout;
        metadata.reset();
        std::unique_lock lock(d_air);
        if (std::exchange(d_late, false)) {
            metadata.error_code = Metadata::ERROR_CODE_LATE_COMMAND;
            return 0;
        }
        std::size_t got = 0;
        while (got < count && !(got > 0 && (one_packet || !d_receiver.listening))) {
            d_radio->require_transport();
            d_receiver.seen_s = wall_s();
            const double now = d_air.now_s();
            d_receiver.listening &= now < d_radio->vanish_s;
            if (d_rate_hz != d_radio->true_rate_hz(d_chain))
                move_to(d_receiver.heard_until_s);
            if (d_receiver.listening && overflowed(now, got == 0)) {
                metadata.error_code =
                    got ? Metadata::ERROR_CODE_NONE : Metadata::ERROR_CODE_OVERFLOW;
                return got;
            }
            std::int64_t unchanged = packet_samples;
            for (const FrontEnd& front_end : d_front_ends)
                unchanged = std::min(unchanged, next_tuning(front_end).second);
            const int run = std::min<std::int64_t>(
                {std::int64_t(std::min(count - got, packet_samples)), d_wanted, unchanged,
                 longest_run(), until_forced_overflow()});
            const double wait_s =
                time_s(d_taken + run) + Antenna::lookahead_s(d_rate_hz) - now;
            if (d_receiver.listening && wait_s <= 0) {
                if (got == 0) {
                    metadata.has_time_spec = true;
                    metadata.time_spec = d_radio->device_time(time_s(d_taken));
                }
                deliver(run, buffers, got);
                metadata.end_of_burst = d_wanted == 0;
                got += run;
                continue;
            }
            if (wall_s() >= deadline)
                break;
            lock.unlock();
            d_air.nap(wait_s > 0 ? wait_s : 1e-3);
            lock.lock();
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
    double time_s(std::int64_t index) const { return d_origin_s + index / d_rate_hz; }

    /// The tuning of the next sample, and how many in a row have it, up to a packet.
    std::pair<Tuning, std::int64_t> next_tuning(const FrontEnd& front_end) const
    {
        std::pair<Tuning, std::int64_t> found{};
        const double start_s = time_s(d_taken);
        d_air.own().receivers[front_end.channel()].tunings.for_each(
            start_s, start_s, [&](const Tuning& tuning, double until_s) {
                const double count = std::ceil((until_s - start_s) * d_rate_hz);
                found = {tuning, std::min<double>(count, packet_samples)};
            });
        return found;
    }

    /// At low rates a whole packet would be longer than fast air runs ahead.
    std::int64_t longest_run() const { return std::max(1.0, 0.01 * d_rate_hz); }

    /// overflow_every strikes at the same sample, whatever the sizes that recv() is
    /// given.
    std::int64_t until_forced_overflow() const
    {
        const std::int64_t every = d_radio->settings.overflow_every;
        return every > 0 ? every - d_taken : endless;
    }

    void move_to(double air_s)
    {
        d_rate_hz = d_radio->true_rate_hz(d_chain);
        d_receiver.heard_until_s = d_origin_s = d_radio->next_tick_s(d_chain, air_s);
        d_taken = 0;
    }

    /// How far the host may lag before samples are lost.
    double buffer_s() const
    {
        const Settings& settings = d_radio->settings;
        const double model_samples =
            settings.model.rx.buffer_samples.value_or(default_rx_buffer_s * d_rate_hz);
        return std::min({settings.rx_buffer_s.value_or(model_samples / d_rate_hz),
                         max_rx_buffer_samples / d_rate_hz, history_s()});
    }

    /// How long the air keeps what is still to be heard. A sender at a higher rate than
    /// ours overwrites its samples sooner, and that loss must show as an overflow.
    double history_s() const
    {
        double fastest_hz = d_rate_hz;
        for (int index = 0; index < Air::stations; ++index)
            for (Transmitter& sender : d_air.station(index).transmitters)
                if (sender.bursts_kept() > 0 &&
                    sender.recent(0).end_s() > time_s(d_taken))
                    fastest_hz = std::max(fastest_hz, sender.recent(0).rate_hz);
        return history_samples / fastest_hz;
    }

    /// With `skip`, also leaves out the samples that were lost.
    bool overflowed(double now, bool skip)
    {
        const double lag_s = now - time_s(d_taken);
        const bool behind = lag_s > buffer_s() && !d_air.waits_for(lag_s);
        const bool forced = until_forced_overflow() <= 0;
        if (skip && (behind || forced))
            move_to(behind ? now : time_s(d_taken + d_radio->settings.overflow_gap));
        return behind || forced;
    }

    void convert(FrontEnd& front_end, int count, void* buffer, std::size_t first)
    {
        const float* parts = dsp::as_floats(
            front_end
                .sample(next_tuning(front_end).first, time_s(d_taken), d_total, count)
                .data());
        for (std::size_t k = 0; k < 2 * std::size_t(count); ++k) {
            const std::int16_t code = d_radio->convert(parts[k]);
            if (d_floats)
                static_cast<float*>(buffer)[2 * first + k] = code / 32768.0F;
            else
                static_cast<std::int16_t*>(buffer)[2 * first + k] = code;
        }
    }

    void deliver(int count, const buffs_type& buffers, std::size_t first)
    {
        for (std::size_t index = 0; index < d_front_ends.size(); ++index)
            convert(d_front_ends[index], count, buffers[index], first);
        d_total += count;
        d_receiver.heard_until_s = time_s(d_taken += count);
        if (d_wanted != endless && (d_wanted -= count) == 0)
            d_receiver.listening = false;
    }

    std::shared_ptr<Radio> d_radio;
    Air& d_air;
    const Chain& d_chain; ///< the first channel's, which paces the stream
    Receiver& d_receiver;
    std::deque<FrontEnd> d_front_ends;
    bool d_floats;
    bool d_late = false;
    double d_rate_hz = 0, d_origin_s = 0;
    std::int64_t d_taken = 0, d_total = 0, d_wanted = 0;
};

} // namespace

uhd::rx_streamer::sptr make_rx_streamer(std::shared_ptr<Radio> radio,
                                        const uhd::stream_args_t& args)
{
    return std::make_shared<RxStreamer>(std::move(radio), args);
}

} // namespace gr::unipolar::virtual_usrp
