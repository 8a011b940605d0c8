// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_tx.h>

#include "blocks/modem_settings.h"
#include "blocks/pdu_source.h"
#include "modem/plan/modes.h"
#include "modem/self_test.h"

#include <mutex>

namespace gr::unipolar {
namespace {

/// A receiver's metadata gives a packet's mode together with that mode's scheme,
/// modulation and code. Such a mode tells how the packet arrived, and not how to send it
/// on.
bool is_reported_mode(double number, const pmt::pmt_t& metadata)
{
    if (!(number >= 0 && number < modem::modes().size()))
        return false;
    const modem::Mode& mode = modem::modes()[number];
    return item(metadata, "scheme") == pmt::mp(mode.scheme) &&
           item(metadata, "modulation") == pmt::mp(mode.modulation) &&
           item(metadata, "fec") == pmt::mp(mode.fec);
}

template <typename Sample>
class PacketTx : public PduSource<packet_tx, Sample>
{
    using Base = PduSource<packet_tx, Sample>;
    using Base::d_logger;

public:
    explicit PacketTx(const tx_settings& given)
        : Base(given.continuous), d_waveform(waveform_of(given)), d_planner(d_waveform),
          d_given(checked(given)),
          d_transmitter(d_waveform, pulse_of(given), given.padding)
    {
        // The pulse cannot change, so a later predistort must suit this one.
        d_given.pulse = dsp::pulses.name(pulse_of(given));
    }

    double latest_tx_time() const override { return this->d_latest_tx_time; }

    std::vector<gr_complex> modulate(const pmt::pmt_t& pdu) override
    {
        this->enqueue(pdu);
        this->d_sent += this->load_next();
        std::vector<Sample> burst(std::exchange(this->d_packet, {}).items);
        if (!burst.empty())
            d_transmitter.read(burst.data(), burst.size());
        return {burst.begin(), burst.end()};
    }
    void count_dropped(const std::string& reason) override { this->drop(reason); }

private:
    /// The self-test takes milliseconds, and bursts go on leaving meanwhile.
    void change(const std::string& name,
                const std::function<void(tx_settings&)>& edit) override
    {
        const std::scoped_lock one_setter(d_setter_mutex);
        tx_settings given = d_given;
        edit(given);
        warn_if_without_effect(name, checked(given));
        const gr::thread::scoped_lock lock(this->d_setlock);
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

    typename Base::Packet load(const std::uint8_t* payload, std::size_t size,
                               const pmt::pmt_t& metadata) override
    {
        d_transmitter.load(payload, size, settings_for(metadata));
        const int length = d_transmitter.remaining();
        return {length,
                [this](Sample* out, int count) { d_transmitter.read(out, count); },
                {{pmt::mp("packet_len"), pmt::from_long(length)},
                 {pmt::mp("tx_sob"), pmt::PMT_T}},
                {{pmt::mp("tx_eob"), pmt::PMT_T}}};
    }

    /// A PDU may name a mode, a profile and a margin, in place of the block's. Other
    /// programs use the same keys, so a value that is no valid setting is only a tag.
    modem::BurstSettings settings_for(const pmt::pmt_t& metadata)
    {
        std::optional<double> mode = as_number(item(metadata, "mode"));
        if (const auto own_mode = as_number(item(metadata, "unipolar_mode"));
            own_mode || (mode && is_reported_mode(*mode, metadata)))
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
        if (const auto margin_db = as_number(item(metadata, "margin")))
            adopt([&](auto& own) { own.margin = *margin_db; });
        if (const pmt::pmt_t profile = item(metadata, "profile");
            pmt::is_f32vector(profile) && pmt::length(profile) > 0)
            adopt([&](auto& own) {
                own.profile = pmt::f32vector_elements(profile);
                own.mode = has_mode ? own.mode : std::nullopt;
            });
        return burst_settings_of(given);
    }

    modem::Waveform d_waveform;
    /// The planner checks a PDU's own settings before they are taken.
    modem::BurstPlanner d_planner;
    /// A setter reads d_given under this mutex, and writes it under d_setlock too.
    std::mutex d_setter_mutex;
    tx_settings d_given;
    modem::Transmitter d_transmitter;
};

} // namespace

packet_tx::sptr packet_tx::make(const tx_settings& settings)
{
    if (settings.baseband)
        return make_block<PacketTx<float>>(settings);
    return make_block<PacketTx<Complex>>(settings);
}

} // namespace gr::unipolar
