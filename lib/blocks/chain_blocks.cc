// SPDX-License-Identifier: GPL-3.0-or-later
// The ends of the open chain: packet_tx and packet_rx, cut open where the paper's blocks
// go.
#include <gnuradio/unipolar/burst_framer.h>
#include <gnuradio/unipolar/burst_receiver.h>
#include <gnuradio/unipolar/packet_decoder.h>
#include <gnuradio/unipolar/packet_encoder.h>

#include "blocks/chain_tags.h"
#include "blocks/pdu_source.h"
#include "blocks/receiving.h"
#include "modem/plan/burst_settings.h"
#include "modem/rx/decoder.h"

namespace gr::unipolar {
namespace {

class PacketEncoder : public PduSource<packet_encoder, Complex>
{
public:
    PacketEncoder(const modem::Waveform& waveform, const modem::BurstSettings& settings)
        : d_planner(waveform), d_settings(settings), d_codec(waveform.geometry)
    {
        d_planner.plan(settings); // checks the settings
    }

    void set_modulation(const std::string& modulation) override
    {
        change(&modem::BurstSettings::modulation, dsp::modulations.parse(modulation));
    }
    void set_fec(const std::string& fec) override
    {
        change(&modem::BurstSettings::code, fec::codes().parse(fec));
    }
    void set_bias(std::optional<double> bias) override
    {
        change(&modem::BurstSettings::bias, bias);
    }

private:
    template <typename Value>
    void change(Value modem::BurstSettings::*field, Value value)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        modem::BurstSettings changed = d_settings;
        changed.*field = value;
        d_planner.plan(changed); // checks the settings
        d_settings = changed;
    }

    Packet load(const std::uint8_t* payload, std::size_t size, const pmt::pmt_t&) override
    {
        auto [geometry, coding, bias, headroom] = d_planner.plan(d_settings);
        coding.seed = std::exchange(d_seed, (d_seed + 1) % 16);
        // The user's blocks decide the peak, so the header states no headroom. Only frame
        // version 2 can say so, and a coding that spreads always gets that version.
        coding.spreads = true;
        const modem::Header header = make_header(geometry, coding, size, {bias, 0});
        d_codec.start(header.coding, size + modem::crc_len);
        const auto& points = d_codec.encode(make_message(header, payload));
        const BurstTag tag{header, header.layout(2).symbols(), bias, metadata_of(header)};
        return {static_cast<int>(points.size()),
                [next = points.data()](Complex* out, int count) mutable {
                    std::copy_n(std::exchange(next, next + count), count, out);
                },
                {{frame_key(), pmt::PMT_T}, {burst_key(), tag.value()}},
                {}};
    }

    modem::BurstPlanner d_planner;
    modem::BurstSettings d_settings;
    modem::Codec d_codec;
    int d_seed = 0;
};

class BurstFramer : public PacketBlock<burst_framer, float, float>
{
public:
    BurstFramer(const modem::Waveform& waveform, int padding)
        : PacketBlock(waveform, waveform.geometry.symbol_len(), "chips"),
          d_padding(dsp::in_range("padding", padding, 0, 1 << 20)),
          d_writer(waveform.geometry)
    {
    }

    std::uint64_t packets_dropped() const override { return d_dropped; }

private:
    void on_loss(Loss) override { ++d_dropped; }

    void on_packet(const float* chips) override
    {
        const dsp::Geometry& geometry = d_waveform.geometry;
        const modem::BurstLayout layout = d_burst->header.layout(d_waveform.sps);
        const int block_len = geometry.block_len(), first = d_padding + modem::lead_len,
                  length = layout.chips_with_silence() + 2 * d_padding;
        tag_output(pmt::mp("tx_sob"), pmt::PMT_T);
        for (const tag_t& tag : d_tags)
            if (const int chip = tag.offset; tag.key != burst_key())
                tag_output(tag, chip == 0 ? 0
                                          : first + layout.block_start(chip / block_len) +
                                                chip % block_len);
        tag_output(pmt::mp("tx_eob"), pmt::PMT_T, length - 1);

        // DCO's modulator has added a bias of its own, which is the mean of its chips.
        // Any other scheme gets its bias here.
        constexpr float steps = modem::Drive::steps_per_sigma;
        const float least = geometry.scheme->levels().min_bias,
                    mean = dsp::mean(chips + geometry.cp_len, geometry.fft_len) /
                           geometry.sigma_x(),
                    added = least > 0 ? 0 : d_burst->bias,
                    bias =
                        least > 0
                            ? std::round(steps * dsp::bounded(mean, least, 100)) / steps
                            : added;
        float* out = extend(length) + first;
        d_writer.write_known(d_burst->header, layout, bias, out);
        for (int b = 0; b < layout.blocks(); ++b)
            dsp::affine(chips + b * block_len, block_len, 1, added * geometry.sigma_x(),
                        out + layout.block_start(b));
    }

    int d_padding;
    modem::BurstWriter d_writer;
    std::atomic<std::uint64_t> d_dropped{0};
};

template <typename Sample>
class BurstReceiver : public ReceiverBlock<burst_receiver, Sample, float>
{
public:
    BurstReceiver(const modem::Waveform& waveform, const std::string& detector)
        : d_waveform(waveform), d_acquisition(waveform), d_decoder(waveform)
    {
        BurstReceiver::set_detector(detector);
        this->ask_for_input_buffer(buffer_items);
    }

    bool stop() override
    {
        this->ask_for_input_buffer(buffer_items);
        return true;
    }

    void set_detector(const std::string& detector) override
    {
        d_detector = modem::parse_detector(detector, d_waveform.baseband);
    }

private:
    void push(const Sample* samples, int count) override
    {
        this->d_samples += count;
        d_acquisition.set_detector(d_detector);
        d_acquisition.push(samples, count,
                           [this](const auto& burst) { return emit(burst); });
        this->note(d_acquisition.refusals());
    }

    void finish() override
    {
        d_acquisition.flush([this](const auto& burst) { return emit(burst); });
    }

    void tag_burst(const modem::BurstFacts& facts, int symbols)
    {
        const pmt::pmt_t metadata = with_items(
            this->described(facts), {{"overflows", pmt::from_uint64(this->overflows())}});
        const BurstTag tag{facts.header, symbols, facts.header.drive.bias, metadata};
        this->tag_output(frame_key(), pmt::PMT_T);
        this->tag_output(burst_key(), tag.value());
    }

    bool emit(const modem::CapturedBurst& burst)
    {
        const int symbols = burst.layout.symbols(),
                  length = d_waveform.geometry.symbol_len();
        if (!(burst.header.geometry == d_waveform.geometry)) {
            this->refuse("the sender has " + shape_in_words(burst.header.geometry) +
                         ", not " + shape_in_words(d_waveform.geometry));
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
    std::atomic<dsp::Detector> d_detector;
};

class PacketDecoder : public PacketSink<PacketBlock<packet_decoder, Complex, NoStream>>
{
public:
    explicit PacketDecoder(const modem::Waveform& waveform)
        : PacketSink(waveform, waveform.geometry.subcarriers(), "subcarriers"),
          d_codec(waveform.geometry), d_plain(waveform.geometry)
    {
        d_plain.configure(dsp::Combiner::plain, {{0.01F, false}, {}});
    }

private:
    void on_packet(const Complex* points) override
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
        report(is_intact(header, message),
               {message.begin(), message.end() - modem::crc_len},
               dsp::decibels(layer.error_power()));
    }

    /// A packet that is too long has been counted already, by its CRC.
    void on_loss(Loss loss) override
    {
        if (loss != Loss::too_long)
            report(false, {}, NAN);
    }

    void report(bool ok, const modem::Bytes& payload, float evm_db)
    {
        pmt::pmt_t metadata = d_burst ? d_burst->metadata : pmt::make_dict();
        const pmt::pmt_t overflows = item(metadata, "overflows");
        metadata = pmt::dict_delete(metadata, pmt::mp("overflows"));
        publish(after_decoding(metadata, ok, evm_db), ok, payload, d_subcarriers.points,
                pmt::is_uint64(overflows) ? pmt::to_uint64(overflows) : 0);
        d_subcarriers.points.clear();
    }

    modem::Codec d_codec;
    /// This demodulator gives a first guess at the noise on each subcarrier.
    dsp::Demodulator d_plain;
    dsp::Subcarriers d_subcarriers;
};

} // namespace

packet_encoder::sptr packet_encoder::make(int fft_len, int cp_len,
                                          const std::string& scheme,
                                          const std::string& modulation,
                                          const std::string& fec,
                                          std::optional<double> bias)
{
    return make_block<PacketEncoder>(
        chain_waveform(scheme, fft_len, cp_len),
        modem::BurstSettings{dsp::modulations.parse(modulation), fec::codes().parse(fec),
                             bias, 1});
}

burst_framer::sptr burst_framer::make(int fft_len, int cp_len, const std::string& scheme,
                                      int padding)
{
    return make_block<BurstFramer>(chain_waveform(scheme, fft_len, cp_len), padding);
}

burst_receiver::sptr burst_receiver::make(int fft_len, int cp_len, int sps,
                                          const std::string& scheme,
                                          const std::string& detector, bool baseband)
{
    const modem::Waveform waveform =
        chain_waveform(scheme, fft_len, cp_len, sps, baseband);
    if (baseband)
        return make_block<BurstReceiver<float>>(waveform, detector);
    return make_block<BurstReceiver<Complex>>(waveform, detector);
}

packet_decoder::sptr packet_decoder::make(int fft_len, int cp_len,
                                          const std::string& scheme)
{
    return make_block<PacketDecoder>(chain_waveform(scheme, fft_len, cp_len));
}

} // namespace gr::unipolar
