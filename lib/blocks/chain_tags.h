// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/frame_block.h"
#include "modem/frame/header.h"
#include "ofdm/combining/demodulator.h"

/// The tags that go with a packet through the open chain. docs/chain.md has their forms.
namespace gr::unipolar {

/// How an equalising block tells the combiner blocks what it did to the noise.
inline pmt::pmt_t noise_key() { return pmt::mp("frame_noise"); }

inline pmt::pmt_t to_pmt(const dsp::Noise& noise)
{
    return pmt::make_tuple(pmt::from_double(noise.variance), pmt::from_bool(noise.rician),
                           pmt::init_f32vector(noise.colour.size(), noise.colour));
}

inline std::optional<dsp::Noise> noise_from(const pmt::pmt_t& value,
                                            const dsp::Geometry& geometry)
{
    try {
        dsp::Noise noise{{pmt::to_float(pmt::tuple_ref(value, 0)),
                          pmt::to_bool(pmt::tuple_ref(value, 1))},
                         pmt::f32vector_elements(pmt::tuple_ref(value, 2))};
        if (noise.colour.empty() ||
            static_cast<int>(noise.colour.size()) == geometry.fft_len / 2 + 1)
            return noise;
    } catch (const std::logic_error&) {
        // Not the equalizer's tag, so the block goes on with its own estimate.
    }
    return {};
}

/// The chain's blocks take whole symbols of one shape, with no layers.
inline modem::Waveform chain_waveform(const std::string& scheme, int fft_len, int cp_len,
                                      int sps = 2, bool baseband = false)
{
    const dsp::Geometry geometry(scheme, fft_len, cp_len);
    dsp::require(!geometry.is_layered(),
                 "scheme must be one of flip, aco, dco here, not '", scheme,
                 "': use packet_tx and packet_rx");
    return {geometry, sps, baseband};
}

inline std::string shape_in_words(const dsp::Geometry& geometry)
{
    return geometry.scheme->name() +
           (" with fft_len " + std::to_string(geometry.fft_len)) + " and cp_len " +
           std::to_string(geometry.cp_len);
}

struct BurstTag {
    modem::Header header;
    /// Zero for a burst that was cut off.
    int symbols;
    float bias;
    /// What the packet's PDU is to have.
    pmt::pmt_t metadata;

    pmt::pmt_t value() const
    {
        return with_items(
            pmt::make_dict(),
            {{"header", pmt::init_u8vector(header.bytes.size(), header.bytes)},
             {"header_copies", pmt::from_long(header.copies)},
             {"symbols", pmt::from_long(symbols)},
             {"bias", pmt::from_double(bias)},
             {"metadata", metadata}});
    }

    /// Any block may have changed the tag. So this throws std::logic_error unless it is
    /// sound, and of the waveform's shape.
    static BurstTag parse(const pmt::pmt_t& value, const modem::Waveform& waveform)
    {
        const auto [header, refusal, copies] =
            modem::parse_header(pmt::u8vector_elements(item(value, "header")),
                                pmt::to_long(item(value, "header_copies")), waveform);
        dsp::require(header.has_value(),
                     refusal.empty() ? "its tag's header is damaged" : refusal);
        dsp::require(header->geometry == waveform.geometry, "it is ",
                     shape_in_words(header->geometry), ", not ",
                     shape_in_words(waveform.geometry));
        dsp::require(pmt::is_dict(item(value, "metadata")),
                     "its tag's metadata is no dictionary");
        return {*header,
                pmt::to_long(item(value, "symbols")) > 0
                    ? header->layout(waveform.sps).symbols()
                    : 0,
                dsp::in_range("its bias", pmt::to_float(item(value, "bias")), 0, 13),
                item(value, "metadata")};
    }
};

enum class Loss { unsound_tag, too_short, too_long };

/// A block that takes each packet's items from its burst tag on, and names each packet
/// that has too few items or too many. A symbol has `symbol_len` of these `items`.
template <typename Interface, typename In, typename Out>
class PacketBlock : public FrameBlock<Interface, In, Out>
{
public:
    PacketBlock(const modem::Waveform& waveform, int symbol_len, const char* items)
        : FrameBlock<Interface, In, Out>(0, burst_key()), d_waveform(waveform),
          d_symbol_len(symbol_len), d_items(items)
    {
    }

protected:
    /// Takes the items of d_burst, which is whole.
    virtual void on_packet(const In* items) = 0;
    virtual void on_loss(Loss loss) = 0;

    modem::Waveform d_waveform;
    std::optional<BurstTag> d_burst;

private:
    template <typename... Words>
    void spoil(Loss loss, const Words&... reason)
    {
        if (is_logged(++d_spoilt))
            warn(this->d_logger, "lost a packet (", d_spoilt, " so far): ", reason...);
        on_loss(loss);
    }

    void on_start_tag(const tag_t& tag) override
    {
        d_has_had_tag = true;
        try {
            d_burst = BurstTag::parse(tag.value, d_waveform);
            this->d_length = std::max(d_burst->symbols, 1) * d_symbol_len;
        } catch (const std::logic_error& error) {
            d_burst.reset();
            spoil(Loss::unsound_tag, error.what());
        }
    }

    void on_frame(const In* items, int count) override
    {
        const int length = std::exchange(this->d_length, 0);
        if (count < length)
            spoil(Loss::too_short, "only ", count, " of its ", length, " ", d_items,
                  " came", cure());
        else if (d_burst->symbols == 0)
            on_loss(Loss::too_short);
        else
            on_packet(items);
    }

    /// A lone packet must not wait, so on_packet() has had a packet before any surplus
    /// shows.
    void on_stray_items() override
    {
        if (!std::exchange(d_has_had_tag, true))
            warn(this->d_logger, "dropping ", d_items,
                 " that have no unipolar_burst tag. "
                 "Each block before this one must keep tags: in ZMQ blocks, set Pass "
                 "Tags.");
        if (std::exchange(d_burst, std::nullopt))
            spoil(Loss::too_long, "more ", d_items, " came than its symbols hold",
                  cure());
    }

    /// A restart cuts a packet, and nothing is wrong with the flowgraph.
    void forget() override
    {
        if (std::exchange(this->d_length, 0) > 0)
            on_loss(Loss::too_short);
        d_burst.reset();
        FrameBlock<Interface, In, Out>::forget();
    }

    std::string cure() const
    {
        return ". The blocks before this one must give " + std::to_string(d_symbol_len) +
               " for each symbol of " + shape_in_words(d_waveform.geometry) + ".";
    }

    int d_symbol_len;
    const char* d_items;
    bool d_has_had_tag = false;
    std::uint64_t d_spoilt = 0;
};

} // namespace gr::unipolar
