// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_rx.h>

#include "blocks/buffered_block.h"
#include "blocks/modem_settings.h"
#include "blocks/packet_ports.h"
#include "blocks/radio_tags.h"

#include <array>
#include <mutex>

namespace gr::unipolar {
namespace {

constexpr double live_buffer_s = 0.5;
/// A radio may have started this long before the receiver.
constexpr double live_start_s = 0.1;
constexpr long max_live_items = 1 << 22;

template <typename Sample>
class PacketRx : public BufferedBlock<packet_rx, Sample, NoStream>
{
    using Base = BufferedBlock<packet_rx, Sample, NoStream>;
    using Base::d_logger, Base::detail;

public:
    explicit PacketRx(const rx_settings& given)
        : d_waveform(waveform_of(given)),
          d_receiver(
              d_waveform, [this](const modem::Packet& packet) { deliver(packet); },
              given.threads),
          d_given(given), d_settings(decode_settings_of(given, d_waveform))
    {
        d_receiver.requests.pulse = pulse_of(given);
        d_settings.is_behind = [this] { return is_behind(); };
        ask_for_input_buffer();
    }

    void describe_radio(std::optional<double> rate, std::optional<double> freq,
                        std::optional<double> gain_db) override
    {
        {
            const std::scoped_lock lock(d_mutex);
            d_setup = {rate, freq, gain_db};
        }
        if (!detail())
            ask_for_input_buffer();
    }

    double snr_db() const override { return d_ports.snr_db; }
    std::vector<float> profile() const override { return shared(d_profile); }
    std::uint64_t packets_ok() const override { return shared(d_counts.packets_ok); }
    std::uint64_t packets_by_carrier() const override
    {
        return shared(d_counts.packets_by_carrier);
    }
    std::uint64_t packets_bad() const override { return shared(d_counts.packets_bad); }
    std::uint64_t packets_skipped() const override
    {
        return shared(d_counts.packets_skipped);
    }
    std::uint64_t packets_refused() const override
    {
        return shared(d_counts.refusals.count);
    }
    std::string refusal() const override { return shared(d_counts.refusals.reason); }
    std::uint64_t packets_dropped() const override { return d_ports.packets_dropped; }
    std::uint64_t overflows() const override { return d_radio.overflows; }

    bool start() override
    {
        this->set_relative_rate(1, 1);
        d_radio.restart();
        d_started = std::chrono::steady_clock::now();
        return Base::start();
    }

    bool stop() override
    {
        // A filter upstream may still hold the last marker of a burst that is otherwise
        // in.
        d_receiver.flush();
        share_counts();
        ask_for_input_buffer();
        return true;
    }

    /// With the item that is held back, the block is called again for a late packet.
    void forecast(int space, gr_vector_int& required) override
    {
        Base::forecast(space, required);
        required[0] = d_receiver.decoders().is_busy() ? 1 : required[0];
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const std::int64_t before = d_radio.samples;
        note_pace(this->nitems_read(0) + available[0]);
        available[0] = std::min<int>(available[0], buffer_items);
        d_receiver.settings = shared(d_settings);
        d_receiver.requests.points = d_ports.wants_points();
        d_receiver.requests.response = d_channel.connected();
        Base::general_work(space, available, inputs, outputs);
        if (d_radio.samples == before)
            d_receiver.decoders().collect(std::chrono::milliseconds(1));
        share_counts();
        return 0;
    }

private:
    void on_tag(const tag_t& tag) override { d_radio.add(tag); }

    void push(const Sample* samples, int count) override
    {
        d_radio.samples += count;
        d_receiver.push(samples, count);
    }

    void finish() override
    {
        d_receiver.flush();
        d_ports.drain();
        d_channel.drain();
        d_profiles.drain();
    }

    /// With GNU Radio's default buffer, waking threads costs more than receiving does,
    /// and the automatic effort has no room in which to notice that it is behind. A block
    /// can ask for an input buffer only through its rate, which the scheduler reads
    /// before start(). There the rate must go back to 1, or short input would be held
    /// back.
    void ask_for_input_buffer()
    {
        const double wanted = live_buffer_s * shared(d_setup)[0].value_or(INFINITY);
        const long items = shared(d_settings.effort) == dsp::Effort::automatic
                               ? dsp::bounded(wanted, 4 * buffer_items, max_live_items)
                               : buffer_items;
        this->set_relative_rate(1, items / 2);
    }

    /// A source that outruns its sample rate is not live: it waits for us, and loses
    /// nothing however slowly we decode.
    void note_pace(std::uint64_t arrived)
    {
        const std::chrono::duration<double> elapsed =
            std::chrono::steady_clock::now() - d_started;
        const double rate = shared(d_setup)[0].value_or(INFINITY);
        d_source_waits |= arrived / rate > 1.01 * elapsed.count() + live_start_s;
    }

    bool is_behind() const
    {
        if (d_source_waits)
            return false;
        const auto reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->items_available() >
               std::max(reader->max_possible_items_available() / 3,
                        int(buffer_items) * 3 / 4);
    }

    void change(const std::string&,
                const std::function<void(rx_settings&)>& edit) override
    {
        // The old settings die here, outside the lock, since a user's combiner may take a
        // lock of its own to die.
        rx_settings given;
        modem::DecodeSettings settings;
        const std::scoped_lock lock(d_mutex);
        edit(given = d_given);
        settings = decode_settings_of(given, d_waveform);
        settings.is_behind = d_settings.is_behind;
        std::swap(d_given, given);
        std::swap(d_settings, settings);
    }

    template <typename Value>
    Value shared(const Value& value) const
    {
        const std::scoped_lock lock(d_mutex);
        return value;
    }

    void share_counts()
    {
        const std::scoped_lock lock(d_mutex);
        if (d_receiver.counts().refusals.reason != d_counts.refusals.reason)
            d_logger->warn("ignoring packets: {}", d_receiver.counts().refusals.reason);
        d_counts = d_receiver.counts();
    }

    void share_profile()
    {
        const modem::ProfileMeter& meter = d_receiver.profile_meter();
        if (std::exchange(d_profile_measurements, meter.measurements()) ==
            meter.measurements())
            return;
        const std::vector<float> profile = meter.snr_db();
        if (d_profiles.wants_more())
            d_profiles.publish(pmt::cons(pmt::make_dict(),
                                         pmt::init_f32vector(profile.size(), profile)));
        const std::scoped_lock lock(d_mutex);
        d_profile = profile;
    }

    void deliver(const modem::Packet& packet)
    {
        share_counts();
        share_profile();
        if (packet.error && is_logged(++d_errors))
            log_error(packet.error);
        const auto [rate, freq, gain_db] = shared(d_setup);
        pmt::pmt_t metadata =
            d_radio.described(metadata_of(packet), packet.sample_offset, rate);
        for (const auto& [key, value] :
             {std::pair("freq", freq), {"gain_db", gain_db}, {"evm_db", packet.evm_db}})
            if (value && !std::isnan(*value))
                metadata =
                    pmt::dict_add(metadata, pmt::mp(key), pmt::from_double(*value));
        if (const auto& response = packet.details.response;
            !response.empty() && d_channel.wants_more())
            d_channel.publish(
                pmt::cons(metadata, pmt::init_c32vector(response.size(), response)));
        d_ports.publish(metadata, packet.ok, packet.payload, packet.details.points,
                        {{"packets_by_carrier",
                          pmt::from_uint64(d_receiver.counts().packets_by_carrier)},
                         {"overflows", pmt::from_uint64(d_radio.overflows)}});
    }

    void log_error(std::exception_ptr error)
    {
        try {
            std::rethrow_exception(error);
        } catch (const std::exception& cause) {
            d_logger->error("lost a packet ({} so far): {}", d_errors, cause.what());
        }
    }

    modem::Waveform d_waveform;
    modem::Receiver d_receiver;
    RadioTags d_radio;
    std::chrono::steady_clock::time_point d_started;
    bool d_source_waits = false;
    PacketPorts d_ports{*this, d_logger};
    PacedPort d_channel{*this, "channel", PacketPorts::display_backlog},
        d_profiles{*this, "profile", PacketPorts::display_backlog};
    std::uint64_t d_profile_measurements = 0, d_errors = 0;

    /// The mutex guards what follows, which other threads read or write.
    mutable std::mutex d_mutex;
    rx_settings d_given;
    modem::DecodeSettings d_settings;
    std::array<std::optional<double>, 3> d_setup;
    modem::ReceiverCounts d_counts;
    std::vector<float> d_profile;
};

} // namespace

packet_rx::sptr packet_rx::make(const rx_settings& settings)
{
    if (settings.baseband)
        return make_block<PacketRx<float>>("packet_rx", settings);
    return make_block<PacketRx<dsp::Complex>>("packet_rx", settings);
}

packet_rx::sptr packet_rx::make(int fft_len, int cp_len, int sps,
                                const word_or_scheme& scheme,
                                const word_or_function& combiner,
                                const std::string& detector, bool baseband,
                                const std::string& pulse, const std::string& effort,
                                int threads)
{
    // In the order of the table of settings, which grows only at its end.
    return make(rx_settings{fft_len, cp_len, sps, scheme, baseband, pulse, combiner,
                            detector, effort, threads});
}

} // namespace gr::unipolar
