// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/phase_noise.h"
#include "virtual_usrp/radio.h"

#include <uhd/version.hpp>

#include <deque>

namespace gr::unipolar::virtual_usrp {

using Event = uhd::async_metadata_t;

/// What the FPGA does with one channel's transport packets. Needs the air's lock.
class TxCore
{
public:
    TxCore(Radio& radio, int channel, const uhd::stream_args_t& args)
        : d_radio(radio), d_chain(radio.chain({true, channel})),
          d_listener(radio.chain({false, channel})),
          d_out(radio.air.transmitter(channel)), d_floats(args.cpu_format == "fc32"),
          d_phase_noise(radio.settings.linewidth_hz, radio.settings.drift_hz_per_s,
                        radio.draw(tx_phase_noise))
    {
        // An RFNoC radio's driver never reads the policy.
        const std::string policy = args.args.get("underflow_policy", "next_packet");
        d_drops_burst = policy != "next_packet" && !radio.model.is_rfnoc;
        if (d_drops_burst && policy != "next_burst")
            throw uhd::value_error("unknown underflow policy: " + policy);
    }

    /// SoapyUHD closes a stream without ending its burst. Fast air must not wait for it.
    ~TxCore()
    {
        const std::scoped_lock lock(d_radio.air);
        d_out.is_open = false;
    }

    double rate_hz() const { return d_chain.rate_hz; }

    void check_underflow(double now)
    {
        const std::int64_t every = d_radio.settings.underflow_every;
        const bool forced = every > 0 && d_since_underflow >= every;
        if (d_out.is_open && (forced || d_out.until_s < now)) {
            end_burst(Event::EVENT_CODE_UNDERFLOW, d_out.until_s);
            // An RFNoC radio sees that it is between two packets, and so discards none.
            d_discarding = !d_radio.model.is_rfnoc;
            d_since_underflow = 0;
        }
    }

    bool has_room(double now)
    {
        d_out.seen_s = wall_s();
        check_underflow(now);
        const bool has_credit = now < d_radio.vanish_s;
        d_out.is_open &= has_credit;
        const auto& depth = d_radio.model.tx.buffer_samples;
        double free =
            std::min(max_buffer_samples, depth.value_or(default_buffer_s * rate_hz()));
        const auto bursts = d_out.bursts_after(now);
        for (const Burst* burst : bursts)
            free -=
                std::min<double>(burst->count, (burst->end_s() - now) * burst->rate_hz);
        return has_credit && free >= packet_samples && bursts.size() <= max_buffer_bursts;
    }

    /// A packet that is discarded earns no acknowledgement, even if it ends its burst.
    void take(const void* buffer, std::size_t first, std::size_t count,
              const uhd::tx_metadata_t& packet, double now)
    {
        if (!d_out.is_open && !d_discarding)
            start_burst(packet, now);
        if (d_discarding) {
            d_discarding = d_drops_burst && !packet.end_of_burst;
            return;
        }
        if (d_out.bursts.latest().rate_hz != d_radio.true_rate_hz(d_chain))
            record(d_out.until_s);
        write(buffer, first, count);
        if (packet.end_of_burst)
            end_burst(Event::EVENT_CODE_BURST_ACK, d_out.until_s);
    }

private:
    static constexpr double default_buffer_s = 0.25;
    /// A transmitter's capacity limits every buffer.
    static constexpr double max_buffer_samples = Transmitter::sample_slots / 4;
    static constexpr std::size_t max_buffer_bursts = Transmitter::burst_slots / 4;
    static constexpr std::size_t max_events = 1000;

    /// Ends the burst, and reports the reason to the host.
    void end_burst(Event::event_code_t code, double air_s)
    {
        d_out.is_open = false;
        if (d_radio.reports.size() == max_events)
            d_radio.reports.erase(d_radio.reports.begin());
        d_radio.reports.emplace(air_s,
                                Event{std::size_t(d_chain.channel), true, {}, code, {}});
    }

    void start_burst(const uhd::tx_metadata_t& packet, double now)
    {
        double start = std::max(now + d_radio.settings.latency_s, d_out.until_s);
        if (packet.has_time_spec) {
            start = d_radio.air_time_s(packet.time_spec);
            d_discarding = start < std::max(now, d_out.until_s - 1 / rate_hz());
            if (d_discarding)
                return end_burst(Event::EVENT_CODE_TIME_ERROR,
                                 std::max(now, d_out.until_s));
        }
        record(start);
        d_ramped = 0;
        d_out.is_open = true;
    }

    /// A burst takes a new record whenever the rate changes.
    void record(double start)
    {
        const bool is_jammed = d_radio.model.switch_jams && d_listener.shares_antenna &&
                               d_radio.air.receiver(d_chain.channel).is_open;
        d_out.bursts.push({d_radio.next_tick_s(d_chain, start),
                           d_radio.true_rate_hz(d_chain), d_radio.cic_ratio(d_chain),
                           d_chain.real, !is_jammed, d_out.samples.end, 0});
    }

    /// Passes a packet through the converter and the oscillator, and onto the air.
    void write(const void* buffer, std::size_t first, std::size_t count)
    {
        const Settings& settings = d_radio.settings;
        Burst& burst = d_out.bursts.latest();
        const double settling =
            burst.rate_hz *
            std::max(settings.transient_s,
                     d_listener.shares_antenna * d_radio.model.shared_transient_s);
        std::vector<dsp::Complex> packet(count);
        for (std::size_t k = 0; k < count; ++k, ++d_ramped) {
            const float ramp = d_ramped < settling ? std::pow(d_ramped / settling, 2) : 1;
            dsp::Complex sample =
                d_floats ? static_cast<const dsp::Complex*>(buffer)[first + k]
                         : level_of(static_cast<const Code*>(buffer)[first + k]);
            if (burst.real)
                sample.imag(0);
            packet[k] = level_of(quantised(ramp * sample, settings.converter_steps));
        }
        if (!burst.real)
            d_phase_noise.apply(packet.data(), count, burst.rate_hz);
        for (const dsp::Complex& sample : packet)
            d_out.samples.push(quantised(sample, 32768));
        burst.count += count;
        d_since_underflow += count;
        d_out.until_s = burst.end_s();
    }

    Radio& d_radio;
    const Chain &d_chain, &d_listener; ///< the channel's transmitter and its receiver
    Transmitter& d_out;
    bool d_floats;
    bool d_drops_burst; ///< after a fault. Otherwise only one packet is dropped
    dsp::PhaseNoise d_phase_noise;
    std::int64_t d_ramped = 0, d_since_underflow = 0;
    bool d_discarding = false; ///< after an underflow or a late packet
};

/// The host's side: it cuts each send() into transport packets.
class TxStreamer : public uhd::tx_streamer
{
public:
    TxStreamer(std::shared_ptr<Radio> radio, const uhd::stream_args_t& args)
        : d_radio(std::move(radio)), d_air(d_radio->air)
    {
        for (const std::size_t channel : args.channels)
            d_cores.emplace_back(*d_radio, channel, args);
        const std::scoped_lock lock(d_air);
        if (d_radio->model.is_rfnoc) // such a radio's reports belong to one streamer
            d_radio->reports.clear();
    }

    std::size_t get_num_channels() const override { return d_cores.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }

    std::size_t send(const buffs_type& buffers, std::size_t count,
                     const uhd::tx_metadata_t& given, double timeout) override
    {
        // A packet cannot be empty. UHD pads an empty send(), unless it starts a burst.
        static const dsp::Complex zero;
        if (count == 0 && given.start_of_burst)
            d_held_start = given;
        else if (count == 0)
            send_packets(std::vector<const void*>(d_cores.size(), &zero), 1, given,
                         timeout);
        if (count == 0)
            return 0;
        // A held start gives its flags to the next samples, even if those end the burst.
        uhd::tx_metadata_t metadata = std::exchange(d_held_start, {}).value_or(given);
        metadata.has_time_spec |= given.has_time_spec;
        metadata.time_spec = given.has_time_spec ? given.time_spec : metadata.time_spec;
        return send_packets(buffers, count, metadata, timeout);
    }

    bool recv_async_msg(Event& event, double timeout) override
    {
        const std::scoped_lock lock(d_air);
        for (const double deadline = wall_s() + timeout;; d_air.nap(1e-3)) {
            const double now = d_air.now_s();
            for (TxCore& core : d_cores)
                core.check_underflow(now);
            const auto oldest = d_radio->reports.begin();
            if (oldest != d_radio->reports.end() &&
                oldest->first <= std::min(now, d_radio->vanish_s)) {
                event = oldest->second;
                event.time_spec = d_radio->device_time(oldest->first);
                d_radio->reports.erase(oldest);
                return true;
            }
            if (wall_s() >= deadline)
                return false;
        }
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&,
                            std::size_t) override
    {
        throw uhd::not_implemented_error("the virtual USRP is no RFNoC device");
    }
#endif

private:
    /// Each packet of a timed send() carries its own time.
    std::size_t send_packets(const buffs_type& buffers, std::size_t count,
                             const uhd::tx_metadata_t& metadata, double timeout)
    {
        const double deadline = wall_s() + timeout;
        const std::scoped_lock lock(d_air);
        const double rate_hz = d_cores.front().rate_hz();
        std::size_t sent = 0;
        while (sent < count) {
            d_radio->require_transport();
            const double now = d_air.now_s();
            bool has_room = true;
            for (TxCore& core : d_cores)
                has_room &= core.has_room(now);
            if (has_room) {
                const std::size_t run = std::min(count - sent, packet_samples);
                uhd::tx_metadata_t packet = metadata;
                packet.time_spec += sent / rate_hz;
                packet.end_of_burst &= sent + run == count;
                for (std::size_t index = 0; index < d_cores.size(); ++index)
                    d_cores[index].take(buffers[index], sent, run, packet, now);
                sent += run;
            } else if (wall_s() > deadline) {
                break;
            } else {
                d_air.nap(packet_samples / rate_hz);
            }
        }
        return sent;
    }

    std::shared_ptr<Radio> d_radio;
    Air& d_air;
    std::deque<TxCore> d_cores;
    std::optional<uhd::tx_metadata_t> d_held_start;
};

} // namespace gr::unipolar::virtual_usrp
