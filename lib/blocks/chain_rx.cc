// SPDX-License-Identifier: GPL-3.0-or-later
// packet_rx, cut open where the paper's blocks go.
#include <gnuradio/unipolar/burst_receiver.h>
#include <gnuradio/unipolar/packet_decoder.h>

#include "blocks/burst_tag.h"
#include "blocks/noise_tag.h"
#include "blocks/radio_tags.h"
#include "modem/rx/acquire/acquisition.h"
#include "modem/rx/decoder.h"

namespace gr::unipolar {
namespace {

template <typename Sample>
class BurstReceiver : public BufferedBlock<burst_receiver, Sample, float>
{
public:
    BurstReceiver(const modem::Waveform& waveform, const std::string& detector)
        : d_waveform(waveform), d_acquisition(waveform), d_decoder(waveform)
    {
        BurstReceiver::set_detector(detector);
    }

    void set_detector(const std::string& detector) override
    {
        d_detector = modem::parse_detector(detector, d_waveform.baseband);
    }
    std::uint64_t packets_refused() const override { return d_refused; }
    std::string refusal() override
    {
        const gr::thread::scoped_lock lock(this->d_setlock);
        return d_refusal;
    }
    std::uint64_t overflows() const override { return d_radio.overflows; }

private:
    /// Most samples have no place in the output, so neither have their tags.
    void on_tag(const tag_t& tag) override { d_radio.add(tag); }

    void push(const Sample* samples, int count) override
    {
        d_radio.samples += count;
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

    /// A burst that the restart cuts is not forgotten: its markers will show the cut.
    void forget() override { d_radio.restart(); }

    void refuse(const std::string& reason, int count = 1)
    {
        d_refused += count;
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
                           {{"overflows", pmt::from_uint64(d_radio.overflows)}})}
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
            const modem::DecodeSettings settings{dsp::Combiner::threshold, d_detector};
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
    std::atomic<dsp::Detector> d_detector;
    std::atomic<std::uint64_t> d_refused{0};
    std::uint64_t d_counted_refusals = 0;
    std::string d_refusal;
};

class PacketDecoder : public PacketBlock<packet_decoder, dsp::Complex, NoStream>
{
public:
    explicit PacketDecoder(const modem::Waveform& waveform)
        : PacketBlock(waveform, waveform.geometry.subcarriers(), "subcarriers"),
          d_codec(waveform.geometry), d_plain(waveform.geometry)
    {
        d_plain.configure(dsp::Combiner::plain, {{0.01F, false}, {}});
    }

    double snr_db() const override { return d_ports.snr_db; }
    std::uint64_t packets_ok() const override { return d_ports.packets_ok; }
    std::uint64_t packets_bad() const override { return d_ports.packets_bad; }
    std::uint64_t packets_dropped() const override { return d_ports.packets_dropped; }

private:
    void on_packet(const dsp::Complex* points) override
    {
        const std::size_t count = d_burst->symbols * d_waveform.geometry.subcarriers();
        d_subcarriers.points.assign(points, points + count);
        std::vector<float>& noise = d_subcarriers.noise;
        noise.clear();
        // Each symbol has the noise of the latest tag.
        for (auto tag = d_tags.begin(); noise.size() < count;) {
            for (; tag != d_tags.end() && tag->offset <= noise.size(); ++tag)
                if (tag->key == noise_key())
                    if (const auto tagged = noise_from(tag->value, d_waveform.geometry))
                        d_plain.configure(dsp::Combiner::plain, *tagged);
            const std::vector<float>& latest = d_plain.subcarrier_noise();
            noise.insert(noise.end(), latest.begin(), latest.end());
        }

        const modem::Header& header = d_burst->header;
        d_codec.start(header.coding, header.payload_len + modem::crc_len);
        modem::LayerCodec& layer = d_codec.layer(0);
        dsp::calibrate(layer.map(), d_subcarriers);
        layer.decode(d_subcarriers);
        const modem::Bytes& message = layer.message();
        publish(is_intact(header, message),
                {message.begin(), message.end() - modem::crc_len},
                dsp::decibels(layer.error_power()));
    }

    /// A packet that is too long has been counted already, by its CRC.
    void on_loss(Loss loss) override
    {
        if (loss != Loss::too_long)
            publish(false, {}, NAN);
    }

    void finish() override
    {
        PacketBlock::finish();
        d_ports.drain();
    }

    void publish(bool ok, const modem::Bytes& payload, float evm_db)
    {
        static const pmt::pmt_t overflows_key = pmt::mp("overflows"),
                                detector_key = pmt::mp("detector"),
                                carrier = pmt::mp("carrier");
        const pmt::pmt_t given = d_burst ? d_burst->metadata : pmt::make_dict();
        d_by_carrier += ok && pmt::dict_ref(given, detector_key, pmt::PMT_NIL) == carrier;
        pmt::pmt_t metadata = pmt::dict_delete(given, overflows_key);
        if (!std::isnan(evm_db))
            metadata = with_items(metadata, {{"evm_db", pmt::from_double(evm_db)}});
        d_ports.publish(
            metadata, ok, payload, d_subcarriers.points,
            {{"packets_by_carrier", pmt::from_uint64(d_by_carrier)},
             {"overflows", pmt::dict_ref(given, overflows_key, pmt::from_uint64(0))}});
        d_subcarriers.points.clear();
    }

    modem::Codec d_codec;
    /// This demodulator gives a first guess at the noise on each subcarrier.
    dsp::Demodulator d_plain;
    PacketPorts d_ports{*this, d_logger};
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
        return make_block<BurstReceiver<float>>("burst_receiver", waveform, detector);
    return make_block<BurstReceiver<dsp::Complex>>("burst_receiver", waveform, detector);
}

packet_decoder::sptr packet_decoder::make(int fft_len, int cp_len,
                                          const std::string& scheme)
{
    return make_block<PacketDecoder>("packet_decoder",
                                     chain_waveform(scheme, fft_len, cp_len));
}

} // namespace gr::unipolar
