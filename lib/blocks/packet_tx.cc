// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_tx.h>

#include "blocks/pdu_queue.h"
#include "blocks/stream_input.h"
#include "blocks/uhd_tags.h"
#include "modem/self_test.h"
#include "modem/tx/transmitter.h"

#include <atomic>

namespace gr::unipolar {
namespace {

/// In continuous mode, silence goes out in runs this short, to keep latency low.
constexpr int silence_run = 1024;

template <typename Sample>
class PacketTx : public packet_tx
{
public:
    PacketTx(const modem::Waveform& waveform, const modem::BurstSettings& settings,
             dsp::Pulse pulse, int padding, bool continuous)
        : packet_tx("packet_tx", io_signature::make(0, 0, 0), one_stream<Sample>()),
          d_waveform(waveform), d_pulse(pulse), d_planner(waveform), d_settings(settings),
          d_continuous(continuous), d_transmitter(waveform, pulse, padding)
    {
        check(settings);
        // Room for whole bursts, so that a radio is not left waiting in the middle of
        // one. In continuous mode it would fill with silence, and only add latency.
        if (!continuous)
            set_min_output_buffer(0, buffer_items);
    }

    void set_modulation(const std::string& modulation) override
    {
        change(&modem::BurstSettings::modulation, dsp::modulations.parse(modulation));
        warn_if_overridden("modulation", true);
    }
    void set_fec(const std::string& fec) override
    {
        change(&modem::BurstSettings::code, fec::codes().parse(fec));
        warn_if_overridden("fec", true);
    }
    void set_bias(std::optional<double> bias) override
    {
        change(&modem::BurstSettings::bias, bias);
        warn_if_overridden("bias", false);
    }
    void set_amplitude(double amplitude) override
    {
        change(&modem::BurstSettings::amplitude, amplitude);
    }

    void set_predistort(double predistort) override
    {
        modem::parse_pulse(dsp::pulses.name(d_pulse), false, predistort);
        change(&modem::BurstSettings::predistort, predistort);
    }

    void set_headroom(const headroom_t& headroom) override
    {
        change(&modem::BurstSettings::headroom, modem::parse_headroom(headroom));
        warn_if_overridden("headroom", false);
    }
    void set_mode(std::optional<int> mode) override
    {
        change(&modem::BurstSettings::mode, mode);
    }
    void set_profile(const std::vector<float>& profile) override
    {
        change(&modem::BurstSettings::profile_db, profile);
    }
    void set_margin(double margin) override
    {
        change(&modem::BurstSettings::margin_db, margin);
        const gr::thread::scoped_lock lock(d_setlock);
        if (d_settings.profile_db.empty())
            warn(d_logger, "the margin has no effect until a profile is set");
    }

    std::uint64_t packets_sent() const override { return d_sent; }
    std::uint64_t packets_dropped() const override { return d_queue.dropped(); }
    double latest_tx_time() const override { return d_queue.latest_tx_time(); }

    std::vector<gr_complex> modulate(const pmt::pmt_t& pdu) override
    {
        std::vector<Sample> burst;
        d_queue.enqueue(pdu);
        d_queue.take([&](auto* payload, std::size_t size, const pmt::pmt_t& metadata) {
            const gr::thread::scoped_lock lock(d_setlock);
            d_transmitter.load(payload, size, settings_for(metadata));
            burst.resize(d_transmitter.remaining());
            d_transmitter.read(burst.data(), burst.size());
            ++d_sent;
        });
        return {burst.begin(), burst.end()};
    }
    void count_dropped(const std::string& reason) override
    {
        d_queue.drop(reason.c_str());
    }

    bool stop() override
    {
        d_queue.stop();
        return true;
    }

    int general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        auto* out = static_cast<Sample*>(outputs[0]);
        int made = 0;
        while (made < space && (d_transmitter.remaining() > 0 || start_burst(made))) {
            const int count = std::min(space - made, d_transmitter.remaining());
            d_transmitter.read(out + made, count);
            made += count;
            if (d_transmitter.remaining() == 0) {
                tag(made - 1, d_end_key, pmt::PMT_T);
                ++d_sent;
            }
        }
        if (!d_queue.is_drained(made == 0) && made == 0 && d_continuous)
            std::fill_n(out, made = std::min(space, silence_run), Sample());
        return made;
    }

private:
    template <typename Value>
    void change(Value modem::BurstSettings::*field, Value value)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        modem::BurstSettings changed = d_settings;
        changed.*field = value;
        check(changed);
        d_settings = changed;
    }

    /// Throws if nothing can be sent so, and warns if nothing can be received.
    void check(const modem::BurstSettings& settings)
    {
        if (const auto warning =
                modem::noiseless_loss_warning(d_waveform, d_pulse, settings);
            !warning.empty())
            warn(d_logger, warning);
    }

    void warn_if_overridden(const char* setting, bool by_profile_too)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        if (d_settings.mode || (by_profile_too && !d_settings.profile_db.empty()))
            warn(d_logger, "the new ", setting, " has no effect until the ",
                 d_settings.mode ? "mode" : "profile", " is set to None");
    }

    bool start_burst(int index)
    {
        return d_queue.take(
            [&](auto* payload, std::size_t size, const pmt::pmt_t& metadata) {
                const gr::thread::scoped_lock lock(d_setlock);
                d_transmitter.load(payload, size, settings_for(metadata));
                tag(index, d_length_key, pmt::from_long(d_transmitter.remaining()));
                tag(index, d_start_key, pmt::PMT_T);
                d_queue.tag(nitems_written(0) + index, metadata);
            });
    }

    /// A PDU may name a mode, a profile and a margin, in place of the block's. Other
    /// programs use the same keys, so a value that is no valid setting is only a tag.
    modem::BurstSettings settings_for(const pmt::pmt_t& metadata)
    {
        std::optional<double> mode, margin_db;
        std::vector<float> profile_db;
        for_each_item(metadata, [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
            if (key == d_mode_key)
                mode = as_number(value);
            else if (key == d_margin_key)
                margin_db = as_number(value);
            else if (key == d_profile_key && pmt::is_f32vector(value))
                profile_db = pmt::f32vector_elements(value);
        });
        modem::BurstSettings settings = d_settings;
        const auto adopt = [&](auto change) {
            try {
                modem::BurstSettings changed = settings;
                change(changed);
                d_planner.plan(changed);
                settings = std::move(changed);
                return true;
            } catch (const std::invalid_argument&) {
                return false;
            }
        };
        const bool has_mode = mode && std::abs(*mode) < 1e6 &&
                              *mode == std::round(*mode) && adopt([&](auto& own) {
                                  own.mode = *mode;
                                  own.profile_db.clear();
                              });
        if (margin_db)
            adopt([&](auto& own) { own.margin_db = *margin_db; });
        if (!profile_db.empty())
            adopt([&](auto& own) {
                own.profile_db = profile_db;
                own.mode = has_mode ? own.mode : std::nullopt;
            });
        return settings;
    }

    void tag(int index, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        add_item_tag(0, nitems_written(0) + index, key, value);
    }

    const pmt::pmt_t d_length_key = pmt::mp("packet_len"),
                     d_start_key = pmt::mp("tx_sob"), d_end_key = pmt::mp("tx_eob"),
                     d_mode_key = pmt::mp("mode"), d_profile_key = pmt::mp("profile"),
                     d_margin_key = pmt::mp("margin");
    modem::Waveform d_waveform;
    dsp::Pulse d_pulse;
    /// It checks a PDU's own settings before they are taken.
    modem::BurstPlanner d_planner;
    modem::BurstSettings d_settings;
    bool d_continuous;
    modem::Transmitter d_transmitter;
    PduQueue d_queue{*this, d_logger};
    std::atomic<std::uint64_t> d_sent{0};
};

} // namespace

packet_tx::sptr
packet_tx::make(int fft_len, int cp_len, int sps, const std::string& scheme,
                const std::string& modulation, const std::string& fec,
                std::optional<double> bias, const std::string& pulse, double amplitude,
                int padding, bool baseband, bool continuous, const headroom_t& headroom,
                std::optional<int> layers, std::optional<int> mode,
                const std::vector<float>& profile, double margin, double predistort)
{
    const modem::Waveform waveform({scheme, fft_len, cp_len, layers}, sps, baseband);
    const modem::BurstSettings settings{dsp::modulations.parse(modulation),
                                        fec::codes().parse(fec),
                                        bias,
                                        amplitude,
                                        modem::parse_headroom(headroom),
                                        mode,
                                        profile,
                                        margin,
                                        predistort};
    const dsp::Pulse shape = modem::parse_pulse(pulse, baseband, predistort);
    if (baseband)
        return gnuradio::make_block_sptr<PacketTx<float>>(waveform, settings, shape,
                                                          padding, continuous);
    return gnuradio::make_block_sptr<PacketTx<dsp::Complex>>(waveform, settings, shape,
                                                             padding, continuous);
}

} // namespace gr::unipolar
