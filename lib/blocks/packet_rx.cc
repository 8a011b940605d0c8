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

template <typename Sample>
class PacketRx : public PacketSink<ReceiverBlock<packet_rx, Sample, NoStream>>
{
    using Base = PacketSink<ReceiverBlock<packet_rx, Sample, NoStream>>;
    using Base::d_logger, Base::d_mutex, Base::d_samples, Base::detail, Base::shared;

public:
    explicit PacketRx(const rx_settings& given)
        : d_waveform(waveform_of(given)),
          d_receiver(
              d_waveform, [this](modem::Packet& packet) { deliver(packet); },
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

    std::vector<float> profile() const override { return shared(d_profile); }
    std::uint64_t packets_by_carrier() const override { return this->d_by_carrier; }
    std::uint64_t packets_skipped() const override { return d_skipped; }

    bool start() override
    {
        this->set_relative_rate(1, 1);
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
        d_receiver.settings = shared(d_settings);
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

    void share_profile()
    {
        const modem::ProfileMeter& meter = d_receiver.profile_meter();
        if (std::exchange(d_profile_measurements, meter.measurements()) ==
            meter.measurements())
            return;
        const std::vector<float> profile = meter.snr_db();
        d_profiles.offer(pmt::make_dict(), pmt::init_f32vector(profile.size(), profile));
        const std::scoped_lock lock(d_mutex);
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
        if (!packet.ok) // only a decoded packet shows whether its header's peak is true
            packet.peak_snr_db = NAN;
        const auto [rate, freq, gain_db] = shared(d_setup);
        const pmt::pmt_t metadata = with_measured(
            this->described(packet, rate, freq),
            {{"gain_db", gain_db.value_or(NAN)}, {"evm_db", packet.evm_db}});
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

    /// d_mutex guards what follows, which other threads read or write.
    rx_settings d_given;
    modem::DecodeSettings d_settings;
    std::array<std::optional<double>, 3> d_setup;
    std::vector<float> d_profile;
};

} // namespace

packet_rx::sptr packet_rx::make(const rx_settings& settings)
{
    if (settings.baseband)
        return make_block<PacketRx<float>>(settings);
    return make_block<PacketRx<Complex>>(settings);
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
