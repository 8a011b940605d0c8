// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_tx.h>

#include "blocks/modem_settings.h"
#include "blocks/pdu_queue.h"
#include "blocks/stream_input.h"
#include "blocks/uhd_tags.h"
#include "modem/plan/modes.h"
#include "modem/self_test.h"

#include <atomic>
#include <mutex>

namespace gr::unipolar {
namespace {

/// In continuous mode, silence goes out in runs this short, to keep latency low.
constexpr int silence_run = 1024;

/// A receiver's metadata gives a packet's mode together with that mode's scheme,
/// modulation and code. Such a mode tells how the packet arrived, and not how to send it
/// on.
bool is_reported_mode(double number, const pmt::pmt_t& metadata)
{
    if (!(number >= 0 && number < modem::modes().size()))
        return false;
    const modem::Mode& mode = modem::modes()[number];
    int matches = 0;
    for_each_item(metadata, [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
        for (const auto& [name, word] : {std::pair("scheme", mode.scheme),
                                         {"modulation", mode.modulation},
                                         {"fec", mode.fec}})
            matches += key == pmt::mp(name) && value == pmt::mp(word);
    });
    return matches == 3;
}

template <typename Sample>
class PacketTx : public packet_tx
{
public:
    explicit PacketTx(const tx_settings& given)
        : packet_tx("packet_tx", io_signature::make(0, 0, 0), one_stream<Sample>()),
          d_waveform(waveform_of(given)), d_pulse(pulse_of(given)), d_planner(d_waveform),
          d_given(checked(given)), d_continuous(given.continuous),
          d_transmitter(d_waveform, d_pulse, given.padding)
    {
        // The pulse cannot change, so a later predistort must suit this one.
        d_given.pulse = dsp::pulses.name(d_pulse);
        // Room for whole bursts, so that a radio is not left waiting in the middle of
        // one. In continuous mode it would fill with silence, and only add latency.
        if (!d_continuous)
            set_min_output_buffer(0, buffer_items);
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
    /// The self-test takes milliseconds, and bursts go on leaving meanwhile.
    void change(const std::string& name,
                const std::function<void(tx_settings&)>& edit) override
    {
        const std::scoped_lock one_setter(d_setter_mutex);
        tx_settings given = d_given;
        edit(given);
        warn_if_without_effect(name, checked(given));
        const gr::thread::scoped_lock lock(d_setlock);
        d_given = std::move(given);
    }

    /// Throws if nothing can be sent so, and warns if nothing can be received.
    const tx_settings& checked(const tx_settings& given)
    {
        if (const auto warning = modem::noiseless_loss_warning(
                d_waveform, pulse_of(given), burst_settings_of(given));
            !warning.empty())
            warn(d_logger, warning);
        return given;
    }

    void warn_if_without_effect(const std::string& name, const tx_settings& given)
    {
        const bool is_coding = name == "modulation" || name == "fec";
        const bool is_level = name == "bias" || name == "headroom";
        if (given.mode ? is_coding || is_level : is_coding && !given.profile.empty())
            warn(d_logger, "the new ", name, " has no effect until the ",
                 given.mode ? "mode" : "profile", " is set to None");
        if (name == "margin" && given.profile.empty())
            warn(d_logger, "the margin has no effect until a profile is set");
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
        std::optional<double> mode, own_mode, margin_db;
        std::vector<float> profile_db;
        for_each_item(metadata, [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
            if (key == d_mode_key)
                mode = as_number(value);
            else if (key == d_own_mode_key)
                own_mode = as_number(value);
            else if (key == d_margin_key)
                margin_db = as_number(value);
            else if (key == d_profile_key && pmt::is_f32vector(value))
                profile_db = pmt::f32vector_elements(value);
        });
        if (own_mode || (mode && is_reported_mode(*mode, metadata)))
            mode = own_mode;
        tx_settings given = d_given;
        const auto adopt = [&](auto edit) {
            try {
                tx_settings changed = given;
                edit(changed);
                d_planner.plan(burst_settings_of(changed));
                given = std::move(changed);
                return true;
            } catch (const std::invalid_argument&) {
                return false;
            }
        };
        const bool has_mode = mode && std::abs(*mode) < 1e6 &&
                              *mode == std::round(*mode) && adopt([&](auto& own) {
                                  own.mode = *mode;
                                  own.profile.clear();
                              });
        if (margin_db)
            adopt([&](auto& own) { own.margin = *margin_db; });
        if (!profile_db.empty())
            adopt([&](auto& own) {
                own.profile = profile_db;
                own.mode = has_mode ? own.mode : std::nullopt;
            });
        return burst_settings_of(given);
    }

    void tag(int index, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        add_item_tag(0, nitems_written(0) + index, key, value);
    }

    const pmt::pmt_t d_length_key = pmt::mp("packet_len"),
                     d_start_key = pmt::mp("tx_sob"), d_end_key = pmt::mp("tx_eob"),
                     d_mode_key = pmt::mp("mode"), d_profile_key = pmt::mp("profile"),
                     d_margin_key = pmt::mp("margin"),
                     d_own_mode_key = pmt::mp("unipolar_mode");
    modem::Waveform d_waveform;
    dsp::Pulse d_pulse;
    /// It checks a PDU's own settings before they are taken.
    modem::BurstPlanner d_planner;
    /// A setter reads d_given under this mutex, and writes it under d_setlock too.
    std::mutex d_setter_mutex;
    tx_settings d_given;
    bool d_continuous;
    modem::Transmitter d_transmitter;
    PduQueue d_queue{*this, d_logger};
    std::atomic<std::uint64_t> d_sent{0};
};

} // namespace

packet_tx::sptr packet_tx::make(const tx_settings& settings)
{
    if (settings.baseband)
        return gnuradio::make_block_sptr<PacketTx<float>>(settings);
    return gnuradio::make_block_sptr<PacketTx<dsp::Complex>>(settings);
}

packet_tx::sptr
packet_tx::make(int fft_len, int cp_len, int sps, const word_or_scheme& scheme,
                const std::string& modulation, const std::string& fec,
                std::optional<double> bias, const std::string& pulse, double amplitude,
                int padding, bool baseband, bool continuous, const headroom_t& headroom,
                std::optional<int> layers, std::optional<int> mode,
                const std::vector<float>& profile, double margin, double predistort)
{
    // In the order of the table of settings, which grows only at its end.
    return make(tx_settings{fft_len, cp_len, sps, scheme, baseband, pulse, modulation,
                            fec, bias, amplitude, padding, headroom, layers, mode,
                            profile, margin, predistort, continuous});
}

} // namespace gr::unipolar
