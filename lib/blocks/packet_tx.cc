// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/packet_tx.h>

#include "blocks/stream_input.h"
#include "blocks/uhd_tags.h"
#include "modem/self_test.h"
#include "modem/tx/transmitter.h"

#include <atomic>
#include <deque>

namespace gr::unipolar {
namespace {

/// A message port cannot push back, so PDUs wait here, up to this much memory.
constexpr std::size_t max_queued_bytes = 128 << 20, bytes_per_entry = 256;
constexpr std::size_t max_metadata_bytes = 65536;

/// In continuous mode, silence goes out in runs this short, to keep latency low.
constexpr int silence_run = 1024;

/// Every fault is counted, but a flood must not flood the log as well.
bool is_logged(std::uint64_t count) { return count <= 16 || (count & (count - 1)) == 0; }

/// Calls visit(key, value) for each item of a dictionary.
template <typename Visit>
void for_each_item(pmt::pmt_t items, Visit visit)
{
    for (; pmt::is_pair(items); items = pmt::cdr(items))
        if (pmt::is_pair(pmt::car(items)))
            visit(pmt::caar(items), pmt::cdar(items));
}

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
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { enqueue(pdu); });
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
            d_logger->warn("the margin has no effect until a profile is set");
    }

    std::uint64_t packets_sent() const override { return d_sent; }
    std::uint64_t packets_dropped() const override { return d_dropped; }
    double latest_tx_time() const override { return d_latest_tx_time; }

    bool stop() override
    {
        keep_long_output_buffer(*this);
        // A restart, as after lock(), clears the end-of-input flag, so it is posted
        // again.
        if (finished() && !d_drained)
            _post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));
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
        d_drained = made == 0 && finished();
        if (made == 0 && d_continuous && !d_drained)
            std::fill_n(out, made = std::min(space, silence_run), Sample());
        return made;
    }

private:
    struct Entry {
        pmt::pmt_t pdu;
        std::size_t bytes;
    };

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
            d_logger->warn("{}", warning);
    }

    void warn_if_overridden(const char* setting, bool by_profile_too)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        if (d_settings.mode || (by_profile_too && !d_settings.profile_db.empty()))
            d_logger->warn("the new {} has no effect until the {} is set to None",
                           setting, d_settings.mode ? "mode" : "profile");
    }

    void drop(const char* reason)
    {
        if (const std::uint64_t count = ++d_dropped; is_logged(count))
            d_logger->warn("dropped a PDU ({} so far): {}", count, reason);
    }

    void enqueue(const pmt::pmt_t& pdu)
    {
        try {
            dsp::require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)) &&
                             pmt::is_dict(pmt::car(pdu)),
                         "it is not a pair of a dictionary and a vector of bytes");
            const std::size_t metadata = pmt::is_null(pmt::car(pdu))
                                             ? 0
                                             : pmt::serialize_str(pmt::car(pdu)).size();
            const std::size_t bytes =
                bytes_per_entry +
                dsp::in_range("its metadata's size", metadata, 0, max_metadata_bytes) +
                dsp::in_range("its size", pmt::length(pmt::cdr(pdu)), 1,
                              modem::max_payload_len);
            dsp::require(d_queued_bytes + bytes <= max_queued_bytes,
                         "PDUs come faster than they can be sent, and the queue is full");
            d_queue.push_back({pdu, bytes});
            d_queued_bytes += bytes;
        } catch (const std::logic_error& error) {
            drop(error.what());
        }
    }

    bool start_burst(int index)
    {
        for (;;) {
            // "done" can overtake the last PDUs, since each port has its own queue.
            while (d_queue.empty()) {
                const pmt::pmt_t pdu = delete_head_nowait(d_port);
                if (!pdu)
                    return false;
                enqueue(pdu);
            }
            const Entry entry = d_queue.front();
            d_queue.pop_front();
            d_queued_bytes -= entry.bytes;
            try {
                std::size_t size = 0;
                const std::uint8_t* payload =
                    pmt::u8vector_elements(pmt::cdr(entry.pdu), size);
                const gr::thread::scoped_lock lock(d_setlock);
                d_transmitter.load(payload, size, settings_for(pmt::car(entry.pdu)));
                tag_start(index, pmt::car(entry.pdu));
                return true;
            } catch (const std::invalid_argument& error) {
                drop(error.what());
            }
        }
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

    void tag_start(int index, const pmt::pmt_t& metadata)
    {
        tag(index, d_length_key, pmt::from_long(d_transmitter.remaining()));
        tag(index, d_start_key, pmt::PMT_T);
        for_each_item(metadata, [&](const pmt::pmt_t& key, const pmt::pmt_t& given) {
            if (!pmt::is_symbol(key) || key == d_length_key || key == d_start_key ||
                key == d_end_key)
                return;
            const pmt::pmt_t value = for_usrp_sink(key, given);
            if (value)
                tag(index, key, value);
            else if (is_logged(++d_bad_tags))
                d_logger->warn(
                    "a PDU is sent without its {}, which a USRP Sink could not read",
                    pmt::symbol_to_string(key));
            if (value && key == d_time_key)
                d_latest_tx_time = std::max<double>(d_latest_tx_time, seconds_of(value));
        });
    }

    void tag(int index, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        add_item_tag(0, nitems_written(0) + index, key, value);
    }

    const pmt::pmt_t d_port = pmt::mp("pdus"), d_length_key = pmt::mp("packet_len"),
                     d_start_key = pmt::mp("tx_sob"), d_end_key = pmt::mp("tx_eob"),
                     d_mode_key = pmt::mp("mode"), d_profile_key = pmt::mp("profile"),
                     d_margin_key = pmt::mp("margin"), d_time_key = pmt::mp("tx_time");
    modem::Waveform d_waveform;
    dsp::Pulse d_pulse;
    /// It checks a PDU's own settings before they are taken.
    modem::BurstPlanner d_planner;
    modem::BurstSettings d_settings;
    bool d_continuous;
    bool d_drained = false;
    modem::Transmitter d_transmitter;
    std::deque<Entry> d_queue;
    std::size_t d_queued_bytes = 0;
    std::atomic<std::uint64_t> d_sent{0}, d_dropped{0};
    std::uint64_t d_bad_tags = 0;
    std::atomic<double> d_latest_tx_time{0};
};

} // namespace

packet_tx::sptr packet_tx::make(int fft_len, int cp_len, int sps,
                                const std::string& scheme, const std::string& modulation,
                                const std::string& fec, std::optional<double> bias,
                                const std::string& pulse, double amplitude, int padding,
                                bool baseband, bool continuous,
                                const headroom_t& headroom, std::optional<int> layers,
                                std::optional<int> mode,
                                const std::vector<float>& profile, double margin)
{
    const modem::Waveform waveform({scheme, fft_len, cp_len, layers}, sps, baseband);
    const modem::BurstSettings settings{dsp::modulations.parse(modulation),
                                        fec::codes().parse(fec),
                                        bias,
                                        amplitude,
                                        modem::parse_headroom(headroom),
                                        mode,
                                        profile,
                                        margin};
    const dsp::Pulse shape = modem::parse_pulse(pulse, baseband);
    if (baseband)
        return gnuradio::make_block_sptr<PacketTx<float>>(waveform, settings, shape,
                                                          padding, continuous);
    return gnuradio::make_block_sptr<PacketTx<dsp::Complex>>(waveform, settings, shape,
                                                             padding, continuous);
}

} // namespace gr::unipolar
