// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_rx.h>

#include "blocks/modem_settings.h"
#include "blocks/receiving.h"

namespace gr::unipolar {
namespace {

constexpr double live_buffer_s = 0.5;
/// A radio may have started this long before the receiver.
constexpr double live_start_s = 0.1;
constexpr long max_live_items = 1 << 22;

struct RadioSetup {
    std::optional<double> rate, freq, gain_db;
};

template <typename Sample>
class PacketRx : public PacketSink<ReceiverBlock<packet_rx, Sample, NoStream>>
{
    using Base = PacketSink<ReceiverBlock<packet_rx, Sample, NoStream>>;
    using Base::d_logger, Base::d_samples, Base::detail;

public:
    explicit PacketRx(const rx_settings& given)
        : d_waveform(waveform_of(given)),
          d_receiver(
              d_waveform, [this](modem::Packet& packet) { deliver(packet); },
              given.threads),
          d_given(given)
    {
        decode_settings_of(given, d_waveform); // checks the settings
        d_receiver.requests.pulse = modem::parse_pulse(given.pulse, given.baseband);
        ask_for_input_buffer();
    }

    void describe_radio(std::optional<double> rate, std::optional<double> freq,
                        std::optional<double> gain_db) override
    {
        d_setup = RadioSetup{rate, freq, gain_db};
        if (!detail())
            ask_for_input_buffer();
    }

    std::vector<float> profile() const override { return d_profile.get(); }
    std::uint64_t packets_by_carrier() const override { return this->d_by_carrier; }
    std::uint64_t packets_skipped() const override { return d_skipped; }

    bool start() override
    {
        d_started = std::chrono::steady_clock::now();
        return Base::start();
    }

    bool stop() override
    {
        // A filter upstream may still hold the last marker of a burst that is otherwise
        // in.
        d_receiver.flush();
        this->note(d_receiver.counts().refusals);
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
        const std::int64_t before = d_samples;
        note_pace(this->nitems_read(0) + available[0]);
        available[0] = std::min<int>(available[0], buffer_items);
        d_receiver.settings = decode_settings_of(d_given.get(), d_waveform);
        d_receiver.settings.is_behind = [this] { return is_behind(); };
        d_receiver.requests.points = this->d_symbols.connected();
        d_receiver.requests.response = d_channel.connected();
        Base::general_work(space, available, inputs, outputs);
        if (d_samples == before)
            d_receiver.decoders().collect(std::chrono::milliseconds(1));
        this->note(d_receiver.counts().refusals);
        return 0;
    }

private:
    void push(const Sample* samples, int count) override
    {
        d_samples += count;
        d_receiver.push(samples, count);
    }

    void finish() override
    {
        d_receiver.flush();
        Base::finish();
        d_channel.drain();
        d_profiles.drain();
    }

    /// The automatic effort needs room in which to notice that it is behind.
    void ask_for_input_buffer()
    {
        const double wanted = live_buffer_s * d_setup->rate.value_or(INFINITY);
        const long items = d_given->effort == "auto"
                               ? dsp::bounded(wanted, 4 * buffer_items, max_live_items)
                               : buffer_items;
        Base::ask_for_input_buffer(items);
    }

    /// A source that outruns its sample rate is not live: it waits for us, and loses
    /// nothing however slowly we decode.
    void note_pace(std::uint64_t arrived)
    {
        const std::chrono::duration<double> elapsed =
            std::chrono::steady_clock::now() - d_started;
        const double rate = d_setup->rate.value_or(INFINITY);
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
        auto current = d_given.synchronize();
        edit(given = *current);
        decode_settings_of(given, d_waveform); // checks the settings
        std::swap(*current, given);
    }

    void share_profile()
    {
        const modem::ProfileMeter& meter = d_receiver.profile_meter();
        if (std::exchange(d_profile_measurements, meter.measurements()) ==
            meter.measurements())
            return;
        const std::vector<float> profile = meter.snr_db();
        d_profiles.offer(pmt::make_dict(), pmt::init_f32vector(profile.size(), profile));
        d_profile = profile;
    }

    void deliver(modem::Packet& packet)
    {
        this->note(d_receiver.counts().refusals);
        share_profile();
        try {
            if (packet.error && is_logged(++d_errors))
                std::rethrow_exception(packet.error);
        } catch (const std::exception& cause) {
            d_logger->error("lost a packet ({} so far): {}", d_errors, cause.what());
        }
        d_skipped += packet.was_skipped;
        const auto [rate, freq, gain_db] = d_setup.get();
        const pmt::pmt_t metadata = with_measured(
            after_decoding(this->described(packet, rate, freq), packet.ok, packet.evm_db),
            {{"gain_db", gain_db.value_or(NAN)}});
        const std::vector<Complex>& response = packet.details.response;
        d_channel.offer(metadata, pmt::init_c32vector(response.size(), response));
        this->publish(metadata, packet.ok, packet.payload, packet.details.points,
                      this->overflows());
    }

    modem::Waveform d_waveform;
    modem::Receiver d_receiver;
    std::chrono::steady_clock::time_point d_started;
    bool d_source_waits = false;
    PacedPort d_channel{*this, "channel"}, d_profiles{*this, "profile"};
    std::uint64_t d_profile_measurements = 0, d_errors = 0;
    std::atomic<std::uint64_t> d_skipped{0};
    boost::synchronized_value<rx_settings> d_given;
    boost::synchronized_value<RadioSetup> d_setup;
    boost::synchronized_value<std::vector<float>> d_profile;
};

} // namespace

packet_rx::sptr packet_rx::make(const rx_settings& settings)
{
    if (settings.baseband)
        return make_block<PacketRx<float>>(settings);
    return make_block<PacketRx<Complex>>(settings);
}

} // namespace gr::unipolar
