// SPDX-License-Identifier: GPL-3.0-or-later
// packet_tx, cut open where the paper's blocks go.
#include <gnuradio/unipolar/burst_framer.h>
#include <gnuradio/unipolar/packet_encoder.h>

#include "blocks/buffered_block.h"
#include "blocks/burst_tag.h"
#include "blocks/pdu_queue.h"
#include "modem/frame/burst_writer.h"
#include "modem/plan/burst_settings.h"

namespace gr::unipolar {
namespace {

class PacketEncoder : public packet_encoder
{
public:
    PacketEncoder(const modem::Waveform& waveform, const modem::BurstSettings& settings)
        : packet_encoder("packet_encoder", io_signature::make(0, 0, 0),
                         one_stream<dsp::Complex>()),
          d_planner(waveform), d_settings(settings), d_plan(d_planner.plan(settings)),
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

    std::uint64_t packets_sent() const override { return d_sent; }
    std::uint64_t packets_dropped() const override { return d_queue.dropped(); }

    bool stop() override
    {
        d_queue.stop();
        return true;
    }

    int general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        int made = 0;
        const auto encode = [&](auto* payload, std::size_t size,
                                const pmt::pmt_t& metadata) {
            start_packet(payload, size, nitems_written(0) + made);
            d_queue.tag(nitems_written(0) + made, metadata);
        };
        while (made < space && (d_left > 0 || d_queue.take(encode))) {
            const int count = std::min(space - made, d_left);
            std::copy_n(d_end - d_left, count,
                        static_cast<dsp::Complex*>(outputs[0]) + made);
            made += count;
            d_sent += (d_left -= count) == 0;
        }
        d_queue.is_drained(made == 0);
        return made;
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

    void start_packet(const std::uint8_t* payload, std::size_t size, std::uint64_t offset)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        auto [geometry, coding, bias, headroom] = d_plan;
        coding.seed = std::exchange(d_seed, (d_seed + 1) % 16);
        const modem::Header header =
            make_header(geometry, coding, size, {bias, static_cast<float>(headroom)});
        const int symbols = header.layout(2).symbols();
        d_codec.start(header.coding, size + modem::crc_len);
        const std::vector<dsp::Complex>& points =
            d_codec.encode(make_message(header, payload));
        d_left = points.size();
        d_end = points.data() + d_left;
        add_item_tag(0, offset, frame_key(), pmt::PMT_T);
        add_item_tag(0, offset, burst_key(),
                     BurstTag{header, symbols, bias, metadata_of(header)}.value());
    }

    modem::BurstPlanner d_planner;
    modem::BurstSettings d_settings;
    modem::BurstPlan d_plan;
    modem::Codec d_codec;
    PduQueue d_queue{*this, d_logger};
    int d_seed = 0;
    /// The packet's last points, which are still to go out.
    const dsp::Complex* d_end = nullptr;
    int d_left = 0;
    std::atomic<std::uint64_t> d_sent{0};
};

class BurstFramer : public BufferedBlock<burst_framer, float, float>
{
public:
    BurstFramer(const modem::Waveform& waveform, int padding)
        : BufferedBlock("burst_framer"), d_waveform(waveform),
          d_padding(dsp::in_range("padding", padding, 0, 1 << 20)),
          d_writer(waveform.geometry)
    {
    }

    std::uint64_t packets_dropped() const override { return d_dropped; }

private:
    void drop(const char* reason)
    {
        if (is_logged(++d_dropped))
            warn(d_logger, "dropped a packet (", d_dropped.load(), " so far): ", reason);
    }

    void on_tag(const tag_t& tag) override
    {
        if (tag.key != burst_key())
            return d_next_tags.push_back(tag);
        if (d_burst)
            drop("the next one began before all its chips had come");
        d_burst.reset();
        d_chips.clear();
        d_tags.clear();
        try {
            d_burst = BurstTag::parse(tag.value, d_waveform);
        } catch (const std::logic_error& error) {
            drop(error.what());
        }
    }

    void push(const float* chips, int count) override
    {
        for (const tag_t& tag : std::exchange(d_next_tags, {}))
            if (d_burst)
                d_tags.emplace_back(d_chips.size(), tag);
        if (!d_burst)
            return;
        const std::size_t length = d_burst->symbols * d_waveform.geometry.symbol_len();
        d_chips.insert(d_chips.end(), chips,
                       chips + std::min<std::size_t>(count, length - d_chips.size()));
        if (length > 0 && d_chips.size() == length)
            write_burst(*std::exchange(d_burst, std::nullopt));
    }

    /// DCO's modulator has added a bias of its own, which is the mean of its chips. Any
    /// other scheme gets its bias here.
    float add_bias(const BurstTag& burst)
    {
        const dsp::Geometry& geometry = d_waveform.geometry;
        if (const float least = geometry.scheme->levels().min_bias; least > 0) {
            const float mean = dsp::mean(&d_chips[geometry.cp_len], geometry.fft_len) /
                               geometry.sigma_x();
            return std::round(20 * dsp::bounded(mean, least, 100)) / 20;
        }
        dsp::affine(d_chips.data(), d_chips.size(), 1, burst.bias * geometry.sigma_x(),
                    d_chips.data());
        return burst.bias;
    }

    void write_burst(const BurstTag& burst)
    {
        const modem::BurstLayout layout = burst.header.layout(d_waveform.sps);
        const int block_len = d_waveform.geometry.block_len(),
                  first = d_padding + modem::lead_len;
        const int length = first + layout.chips() + modem::tail_len + d_padding;
        tag_output(pmt::mp("tx_sob"), pmt::PMT_T);
        for (const auto& [chip, tag] : d_tags)
            tag_output(tag, chip == 0 ? 0
                                      : first + layout.block_start(chip / block_len) +
                                            chip % block_len);
        tag_output(make_tag(0, pmt::mp("tx_eob"), pmt::PMT_T), length - 1);
        float* out = extend(length) + first;
        d_writer.write_known(burst.header, layout, add_bias(burst), out);
        for (int s = 0; s < layout.symbols(); ++s)
            layout.scatter(s, &d_chips[s * d_waveform.geometry.symbol_len()], out);
    }

    void finish() override
    {
        if (std::exchange(d_burst, std::nullopt))
            drop("the stream ended before all its chips had come");
    }

    void forget() override
    {
        d_burst.reset();
        d_next_tags.clear();
    }

    modem::Waveform d_waveform;
    int d_padding;
    modem::BurstWriter d_writer;
    std::optional<BurstTag> d_burst;
    std::vector<float> d_chips;
    /// The burst's other tags with their chips, and those of the chip that comes next.
    std::vector<std::pair<int, tag_t>> d_tags;
    std::vector<tag_t> d_next_tags;
    std::atomic<std::uint64_t> d_dropped{0};
};

} // namespace

packet_encoder::sptr packet_encoder::make(int fft_len, int cp_len,
                                          const std::string& scheme,
                                          const std::string& modulation,
                                          const std::string& fec,
                                          std::optional<double> bias)
{
    return gnuradio::make_block_sptr<PacketEncoder>(
        chain_waveform(scheme, fft_len, cp_len),
        modem::BurstSettings{dsp::modulations.parse(modulation), fec::codes().parse(fec),
                             bias, 1});
}

burst_framer::sptr burst_framer::make(int fft_len, int cp_len, const std::string& scheme,
                                      int padding)
{
    return gnuradio::make_block_sptr<BurstFramer>(chain_waveform(scheme, fft_len, cp_len),
                                                  padding);
}

} // namespace gr::unipolar
