// SPDX-License-Identifier: GPL-3.0-or-later
// packet_rx, cut open where the paper's blocks go.
#include <gnuradio/unipolar/burst_receiver.h>
#include <gnuradio/unipolar/packet_decoder.h>

#include "blocks/buffered_block.h"
#include "blocks/burst_tag.h"
#include "blocks/noise_tag.h"
#include "blocks/radio_tags.h"
#include "modem/rx/acquire/acquisition.h"
#include "modem/rx/decoder.h"

#include <mutex>

namespace gr::unipolar {
namespace {

template <typename Sample>
class BurstReceiver : public BufferedBlock<burst_receiver, Sample, float>
{
public:
    BurstReceiver(const modem::Waveform& waveform, const std::string& detector)
        : BufferedBlock<burst_receiver, Sample, float>("burst_receiver"),
          d_waveform(waveform), d_acquisition(waveform), d_decoder(waveform)
    {
        BurstReceiver::set_detector(detector);
        this->set_relative_rate(1, waveform.sps);
    }

    void set_detector(const std::string& detector) override
    {
        d_detector = modem::parse_detector(detector, d_waveform.baseband);
    }
    std::uint64_t packets_refused() const override { return d_refused; }
    std::string refusal() const override
    {
        const std::scoped_lock lock(d_refusal_mutex);
        return d_refusal;
    }
    std::uint64_t overflows() const override { return d_overflows; }

private:
    /// Most samples have no place in the output, so neither have their tags.
    void on_tag(const tag_t& tag) override { d_overflows += d_radio.add(tag, d_pushed); }

    void push(const Sample* samples, int count) override
    {
        d_pushed += count;
        d_acquisition.set_detector(d_detector);
        d_acquisition.push(samples, count,
                           [this](const auto& burst) { return emit(burst); });
        const modem::Refusals& refusals = d_acquisition.refusals();
        if (refusals.count > d_counted_refusals)
            refuse(refusals.reason,
                   refusals.count - std::exchange(d_counted_refusals, refusals.count));
    }

    void finish() override
    {
        d_acquisition.flush([this](const auto& burst) { return emit(burst); });
    }

    /// Its markers will show that a burst was cut.
    void forget() override { d_radio.restart(d_pushed); }

    void refuse(const std::string& reason, int count = 1)
    {
        d_refused += count;
        const std::scoped_lock lock(d_refusal_mutex);
        if (std::exchange(d_refusal, reason) != reason)
            warn(this->d_logger, "ignoring packets: ", reason);
    }

    void tag_burst(const modem::BurstFacts& facts, int symbols)
    {
        this->tag_output(frame_key(), pmt::PMT_T);
        this->tag_output(
            burst_key(),
            BurstTag{
                facts.header, symbols, facts.header.drive.bias,
                with_items(d_radio.described(metadata_of(facts), facts.sample_offset),
                           {{"overflows", pmt::from_uint64(d_overflows)}})}
                .value());
    }

    bool emit(const modem::CapturedBurst& burst)
    {
        const int symbols = burst.layout.symbols(),
                  length = d_waveform.geometry.symbol_len();
        if (!(burst.header.geometry == d_waveform.geometry)) {
            refuse("the sender has " + shape_in_words(burst.header.geometry) + ", not " +
                   shape_in_words(d_waveform.geometry));
        } else if (!burst.is_whole) { // one empty symbol carries the news to the decoder
            tag_burst({burst, burst.timing}, 0);
            this->extend(length);
        } else {
            const modem::DecodeSettings settings{dsp::Combiner::plain, d_detector};
            const auto [facts, equalized] = d_decoder.equalize(burst, settings);
            tag_burst(facts, symbols);
            for (int s = 0; s < symbols; ++s) {
                if (s == 0 || !(equalized.noise(s) == equalized.noise(s - 1)))
                    this->tag_output(noise_key(), to_pmt(equalized.noise(s)));
                std::copy_n(equalized.chips(s), length, this->extend(length));
            }
        }
        // With no CRC to prove the burst, another may hide in it, so the search goes over
        // it all.
        return false;
    }

    modem::Waveform d_waveform;
    modem::Acquisition d_acquisition;
    modem::Decoder d_decoder;
    RadioTags d_radio;
    std::int64_t d_pushed = 0;
    std::atomic<dsp::Detector> d_detector;
    std::atomic<std::uint64_t> d_refused{0}, d_overflows{0};
    std::uint64_t d_counted_refusals = 0;
    mutable std::mutex d_refusal_mutex;
    std::string d_refusal;
};

class PacketDecoder : public packet_decoder
{
public:
    explicit PacketDecoder(const modem::Waveform& waveform)
        : packet_decoder("packet_decoder", one_stream<dsp::Complex>(),
                         io_signature::make(0, 0, 0)),
          d_waveform(waveform), d_codec(waveform.geometry), d_plain(waveform.geometry)
    {
        d_plain.configure(dsp::Combiner::plain, {{0.01F, false}, {}});
    }

    double snr_db() const override { return d_ports.snr_db; }
    std::uint64_t packets_ok() const override { return d_ports.packets_ok; }
    std::uint64_t packets_bad() const override { return d_ports.packets_bad; }
    std::uint64_t packets_dropped() const override { return d_ports.packets_dropped; }

    bool start() override
    {
        d_input.restart();
        cut_off();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_input.required();
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star&) override
    {
        const bool is_last = d_input.feed(
            static_cast<const dsp::Complex*>(inputs[0]), available[0],
            [this](auto* points, int count) { push(points, count); },
            [this](const tag_t& tag) { on_tag(tag); });
        if (is_last) {
            cut_off();
            d_ports.drain();
        }
        d_input.consume(is_last);
        return 0;
    }

private:
    void on_tag(const tag_t& tag)
    {
        if (tag.key == noise_key())
            if (const auto noise = noise_from(tag.value, d_waveform.geometry))
                d_plain.configure(dsp::Combiner::plain, *noise);
        if (tag.key != burst_key())
            return;
        cut_off();
        try {
            d_burst = BurstTag::parse(tag.value, d_waveform);
        } catch (const std::logic_error& error) {
            if (is_logged(++d_ports.packets_bad))
                warn(d_logger, "cannot decode a packet: ", error.what());
        }
        if (d_burst && d_burst->symbols == 0)
            cut_off();
    }

    void push(const dsp::Complex* points, int count)
    {
        if (!d_burst)
            return;
        std::vector<dsp::Complex>& own = d_subcarriers.points;
        const std::size_t length = d_burst->symbols * d_waveform.geometry.subcarriers();
        own.insert(own.end(), points,
                   points + std::min<std::size_t>(count, length - own.size()));
        // Each symbol has the noise of the latest tag.
        const std::vector<float>& latest = d_plain.subcarrier_noise();
        for (std::vector<float>& noise = d_subcarriers.noise; noise.size() < own.size();)
            noise.insert(noise.end(), latest.begin(), latest.end());
        if (own.size() == length)
            decode(d_burst->header);
    }

    void decode(const modem::Header& header)
    {
        d_codec.start(header.coding, header.payload_len + modem::crc_len);
        modem::LayerCodec& layer = d_codec.layer(0);

        dsp::calibrate(layer.map(), d_subcarriers);
        layer.decode(d_subcarriers);
        const modem::Bytes& message = layer.message();
        publish(is_intact(header, message),
                {message.begin(), message.end() - modem::crc_len},
                dsp::decibels(layer.error_power()));
    }

    void cut_off()
    {
        d_subcarriers.points.clear();
        d_subcarriers.noise.clear();
        if (d_burst)
            publish(false, {}, 0);
    }

    void publish(bool ok, const modem::Bytes& payload, float evm_db)
    {
        static const pmt::pmt_t overflows_key = pmt::mp("overflows"),
                                detector_key = pmt::mp("detector"),
                                carrier = pmt::mp("carrier");
        const pmt::pmt_t given = std::exchange(d_burst, std::nullopt)->metadata;
        d_by_carrier += ok && pmt::dict_ref(given, detector_key, pmt::PMT_NIL) == carrier;
        d_ports.publish(
            with_items(pmt::dict_delete(given, overflows_key),
                       {{"evm_db", pmt::from_double(evm_db)}}),
            ok, payload, d_subcarriers.points,
            {{"packets_by_carrier", pmt::from_uint64(d_by_carrier)},
             {"overflows", pmt::dict_ref(given, overflows_key, pmt::from_uint64(0))}});
        d_subcarriers.points.clear();
    }

    modem::Waveform d_waveform;
    modem::Codec d_codec;
    /// It gives a first guess at the noise on each subcarrier.
    dsp::Demodulator d_plain;
    StreamInput d_input{*this};
    PacketPorts d_ports{*this, d_logger};
    std::optional<BurstTag> d_burst;
    dsp::Subcarriers d_subcarriers;
    std::uint64_t d_by_carrier = 0;
};

} // namespace

burst_receiver::sptr burst_receiver::make(int fft_len, int cp_len, int sps,
                                          const std::string& scheme,
                                          const std::string& detector, bool baseband)
{
    const modem::Waveform waveform =
        chain_waveform(scheme, fft_len, cp_len, sps, baseband);
    if (baseband)
        return gnuradio::make_block_sptr<BurstReceiver<float>>(waveform, detector);
    return gnuradio::make_block_sptr<BurstReceiver<dsp::Complex>>(waveform, detector);
}

packet_decoder::sptr packet_decoder::make(int fft_len, int cp_len,
                                          const std::string& scheme)
{
    return gnuradio::make_block_sptr<PacketDecoder>(
        chain_waveform(scheme, fft_len, cp_len));
}

} // namespace gr::unipolar
