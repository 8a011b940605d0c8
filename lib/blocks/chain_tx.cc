// SPDX-License-Identifier: GPL-3.0-or-later
// packet_tx, cut open where the paper's blocks go.
#include <gnuradio/unipolar/burst_framer.h>
#include <gnuradio/unipolar/packet_encoder.h>

#include "blocks/burst_tag.h"
#include "blocks/pdu_source.h"
#include "modem/frame/burst_writer.h"
#include "modem/plan/burst_settings.h"

namespace gr::unipolar {
namespace {

class PacketEncoder : public PduSource<packet_encoder, dsp::Complex>
{
public:
    PacketEncoder(const modem::Waveform& waveform, const modem::BurstSettings& settings)
        : d_planner(waveform), d_settings(settings), d_plan(d_planner.plan(settings)),
          d_codec(waveform.geometry)
    {
        set_min_output_buffer(0, buffer_items);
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
        d_plan = d_planner.plan(changed);
        d_settings = changed;
    }

    Packet load(const std::uint8_t* payload, std::size_t size, const pmt::pmt_t&) override
    {
        modem::Coding coding = d_plan.coding;
        coding.seed = std::exchange(d_seed, (d_seed + 1) % 16);
        // The user's blocks decide the peak, so the header states no headroom.
        const modem::Header header =
            make_header(d_plan.geometry, coding, size, {d_plan.bias, 0});
        d_codec.start(header.coding, size + modem::crc_len);
        const auto& points = d_codec.encode(make_message(header, payload));
        d_next_point = points.data();
        const BurstTag tag{header, header.layout(2).symbols(), d_plan.bias,
                           metadata_of(header)};
        return {static_cast<int>(points.size()),
                {{frame_key(), pmt::PMT_T}, {burst_key(), tag.value()}},
                {}};
    }

    void read(dsp::Complex* out, int count) override
    {
        std::copy_n(std::exchange(d_next_point, d_next_point + count), count, out);
    }

    modem::BurstPlanner d_planner;
    modem::BurstSettings d_settings;
    modem::BurstPlan d_plan;
    modem::Codec d_codec;
    int d_seed = 0;
    const dsp::Complex* d_next_point = nullptr;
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
                  length = first + layout.chips() + modem::tail_len + d_padding;
        tag_output(pmt::mp("tx_sob"), pmt::PMT_T);
        for (const tag_t& tag : d_tags)
            if (const int chip = tag.offset; tag.key != burst_key())
                tag_output(tag, chip == 0 ? 0
                                          : first + layout.block_start(chip / block_len) +
                                                chip % block_len);
        tag_output(pmt::mp("tx_eob"), pmt::PMT_T, length - 1);

        // DCO's modulator has added a bias of its own, which is the mean of its chips.
        // Any other scheme gets its bias here.
        const float least = geometry.scheme->levels().min_bias,
                    mean = dsp::mean(chips + geometry.cp_len, geometry.fft_len) /
                           geometry.sigma_x(),
                    added = least > 0 ? 0 : d_burst->bias,
                    bias = least > 0
                               ? std::round(20 * dsp::bounded(mean, least, 100)) / 20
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

} // namespace

packet_encoder::sptr packet_encoder::make(int fft_len, int cp_len,
                                          const std::string& scheme,
                                          const std::string& modulation,
                                          const std::string& fec,
                                          std::optional<double> bias)
{
    return make_block<PacketEncoder>(
        "packet_encoder", chain_waveform(scheme, fft_len, cp_len),
        modem::BurstSettings{dsp::modulations.parse(modulation), fec::codes().parse(fec),
                             bias, 1});
}

burst_framer::sptr burst_framer::make(int fft_len, int cp_len, const std::string& scheme,
                                      int padding)
{
    return make_block<BurstFramer>("burst_framer",
                                   chain_waveform(scheme, fft_len, cp_len), padding);
}

} // namespace gr::unipolar
