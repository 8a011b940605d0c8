// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/streamers.h"

#include "channel/phase_noise.h"

#include <deque>
#include <mutex>
#include <optional>
#include <utility>

namespace gr::unipolar::virtual_usrp {
namespace {

using Event = uhd::async_metadata_t;

constexpr double default_tx_buffer_s = 0.25;
/// A station's capacity limits every buffer.
constexpr double max_tx_buffer_samples = Station::sample_slots / 4;
constexpr std::int64_t buffer_bursts = Station::burst_slots / 4;
constexpr std::size_t max_events = 1000;

std::int16_t to_int16(float value)
{
    return static_cast<int>(dsp::bounded(value * 32768 + 32768.5F, 0, 65535)) - 32768;
}

class TxStreamer : public uhd::tx_streamer
{
public:
    TxStreamer(std::shared_ptr<Radio> radio, bool floats)
        : d_radio(std::move(radio)), d_air(d_radio->air), d_station(d_air.own()),
          d_floats(floats),
          d_phase_noise(d_radio->settings.linewidth_hz, d_radio->settings.drift_hz_per_s,
                        d_radio->draw(tx_phase_noise))
    {
    }

    /// SoapyUHD closes a stream without ending its burst. Fast air must not wait for it.
    ~TxStreamer() override
    {
        const std::scoped_lock lock(d_air);
        d_station.sending = false;
    }

    std::size_t get_num_channels() const override { return 1; }
    std::size_t get_max_num_samps() const override { return packet_samples; }

    std::size_t send(const buffs_type& buffers, std::size_t count,
                     const uhd::tx_metadata_t& given, double timeout) override
    {
        if (count == 0 && given.start_of_burst) {
            d_held_start = given;
            return 0;
        }
        const uhd::tx_metadata_t metadata = with_held_start(given);
        const double deadline = wall_s() + timeout;
        std::unique_lock lock(d_air);
        d_radio->require_transport();
        bool end_discarded = false;
        for (std::size_t sent = 0; sent < count && !d_late;) {
            d_station.sender_seen_s = wall_s();
            const double now = check_underflow();
            if (const std::size_t run =
                    std::min({room(now), count - sent, packet_samples})) {
                if (std::exchange(d_discard_next, false)) {
                    sent += run;
                    end_discarded = sent == count;
                    continue;
                }
                if (!d_station.sending)
                    start_burst(now, sent == 0 && metadata.has_time_spec
                                         ? &metadata.time_spec
                                         : nullptr);
                if (d_station.sending &&
                    d_station.recent(0).rate_hz != d_radio->true_rate_hz(d_radio->tx))
                    record(d_station.sent_until_s);
                if (!d_late)
                    write(buffers[0], sent, run);
                sent += run;
                continue;
            }
            if (wall_s() > deadline)
                return sent;
            lock.unlock();
            d_air.nap(packet_samples / d_radio->tx.rate_hz);
            lock.lock();
        }
        if (metadata.end_of_burst) {
            // An empty end-of-burst packet can be the discarded one too.
            if (d_begun && !end_discarded && !d_discard_next)
                report(Event::EVENT_CODE_BURST_ACK, d_station.sent_until_s);
            d_station.sending = d_begun = d_late = d_discard_next = false;
        }
        return count;
    }

    bool recv_async_msg(Event& event, double timeout) override
    {
        for (const double deadline = wall_s() + timeout;; d_air.nap(1e-3)) {
            const std::scoped_lock lock(d_air);
            const double now = check_underflow();
            if (!d_events.empty() &&
                d_events.front().second <= std::min(now, d_radio->vanish_s)) {
                event = {};
                event.event_code = d_events.front().first;
                event.has_time_spec = true;
                event.time_spec = d_radio->device_time(d_events.front().second);
                d_events.pop_front();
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
    /// UHD sends nothing for an empty start of a burst, and gives its flags to the next
    /// send. If that one ends the burst, the end is lost.
    uhd::tx_metadata_t with_held_start(const uhd::tx_metadata_t& given)
    {
        uhd::tx_metadata_t metadata = std::exchange(d_held_start, {}).value_or(given);
        if (given.has_time_spec) {
            metadata.has_time_spec = true;
            metadata.time_spec = given.time_spec;
        }
        return metadata;
    }

    void report(Event::event_code_t code, double air_s)
    {
        if (d_events.size() == max_events)
            d_events.pop_front();
        d_events.emplace_back(code, air_s);
    }

    /// Returns the air time. After an underflow, a USRP's FPGA discards the next
    /// transport packet. If that packet ends the burst, the burst is never acknowledged.
    double check_underflow()
    {
        const double now = d_air.now_s();
        const std::int64_t every = d_radio->settings.underflow_every;
        const bool forced = every > 0 && d_since_underflow >= every;
        if (d_station.sending && (forced || d_station.sent_until_s < now)) {
            report(Event::EVENT_CODE_UNDERFLOW, d_station.sent_until_s);
            d_station.sending = false;
            d_discard_next = true;
            d_since_underflow = 0;
        }
        return now;
    }

    std::size_t room(double now)
    {
        if (now >= d_radio->vanish_s) { // no more credit comes
            d_station.sending = false;
            return 0;
        }
        double free = std::min(max_tx_buffer_samples,
                               d_radio->settings.model.tx.buffer_samples.value_or(
                                   default_tx_buffer_s * d_radio->tx.rate_hz));
        for (std::int64_t age = 0; age < d_station.bursts_kept(); ++age) {
            const Burst& burst = d_station.recent(age);
            if (burst.end_s() <= now)
                break;
            if (age == buffer_bursts)
                return 0;
            free -= std::min<double>(burst.count, (burst.end_s() - now) * burst.rate_hz);
        }
        return free < packet_samples ? 0 : free;
    }

    void start_burst(double now, const uhd::time_spec_t* time)
    {
        const Chain& chain = d_radio->tx;
        double start =
            std::max(now + d_radio->settings.latency_s, d_station.sent_until_s);
        if (time) {
            start = d_radio->air_time_s(*time);
            d_late = start < std::max(now, d_station.sent_until_s - 1 / chain.rate_hz);
            if (d_late)
                return report(Event::EVENT_CODE_TIME_ERROR, now);
        }
        record(start);
        d_ramped = 0;
        d_station.sending = d_begun = true;
    }

    /// A burst takes a new record whenever the rate changes.
    void record(double start)
    {
        const Chain& chain = d_radio->tx;
        Burst& burst = d_station.bursts[d_station.burst_count++ % Station::burst_slots];
        burst = {};
        burst.start_s = d_radio->next_tick_s(chain, start);
        burst.first = d_station.sample_count;
        burst.rate_hz = d_radio->true_rate_hz(chain);
        burst.cic_ratio = d_radio->cic_ratio(chain);
        burst.real = chain.real;
        if (!chain.real) {
            burst.phase_cycles = d_radio->uniform(carrier_phase);
            burst.lo_leakage = d_radio->settings.lo_leakage;
            burst.iq_image = d_radio->settings.iq_image;
        }
    }

    /// Fills d_packet with the DAC's output.
    void convert(const void* buffer, std::size_t first, std::size_t count,
                 const Burst& burst)
    {
        const double settling = d_radio->settings.transient_s * burst.rate_hz;
        d_packet.resize(count);
        float* parts = dsp::as_floats(d_packet.data());
        for (std::size_t k = 0; k < count; ++k, ++d_ramped) {
            const float ramp = d_ramped < settling ? std::pow(d_ramped / settling, 2) : 1;
            for (const int part : {0, 1}) {
                const std::size_t index = 2 * (first + k) + part;
                const float value =
                    d_floats ? static_cast<const float*>(buffer)[index]
                             : static_cast<const std::int16_t*>(buffer)[index] / 32768.0F;
                parts[2 * k + part] = part == 1 && burst.real
                                          ? 0
                                          : d_radio->convert(ramp * value) / 32768.0F;
            }
        }
    }

    void write(const void* buffer, std::size_t first, std::size_t count)
    {
        Burst& burst = d_station.recent(0);
        convert(buffer, first, count, burst);
        if (!burst.real)
            d_phase_noise.apply(d_packet.data(), count, burst.rate_hz);
        for (const dsp::Complex& sample : d_packet) {
            auto& slot =
                d_station.samples[(burst.first + burst.count++) % Station::sample_slots];
            slot[0] = to_int16(sample.real());
            slot[1] = to_int16(sample.imag());
        }
        d_since_underflow += count;
        d_station.sample_count += count;
        d_station.sent_until_s = burst.end_s();
    }

    std::shared_ptr<Radio> d_radio;
    Air& d_air;
    Station& d_station;
    bool d_floats;
    dsp::PhaseNoise d_phase_noise;
    std::vector<dsp::Complex> d_packet;
    std::int64_t d_ramped = 0, d_since_underflow = 0;
    std::optional<uhd::tx_metadata_t> d_held_start;
    bool d_discard_next = false;
    bool d_begun = false;
    bool d_late = false; ///< a late burst is dropped, up to its end
    std::deque<std::pair<Event::event_code_t, double>> d_events;
};

} // namespace

uhd::tx_streamer::sptr make_tx_streamer(std::shared_ptr<Radio> radio, bool floats)
{
    return std::make_shared<TxStreamer>(std::move(radio), floats);
}

} // namespace gr::unipolar::virtual_usrp
