// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/packet_ports.h"

/// The tag that goes with a packet through the block-by-block chain. docs/chain.md has
/// its keys.

namespace gr::unipolar {

inline pmt::pmt_t burst_key() { return pmt::mp("unipolar_burst"); }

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
        const auto item = [&](const char* key) {
            return pmt::dict_ref(value, pmt::mp(key), pmt::PMT_NIL);
        };
        const auto [header, refusal, copies] =
            modem::parse_header(pmt::u8vector_elements(item("header")),
                                pmt::to_long(item("header_copies")), waveform);
        dsp::require(header.has_value(),
                     refusal.empty() ? "its tag's header is damaged" : refusal);
        dsp::require(header->geometry == waveform.geometry, "it is ",
                     shape_in_words(header->geometry), ", not ",
                     shape_in_words(waveform.geometry));
        dsp::require(pmt::is_dict(item("metadata")),
                     "its tag's metadata is no dictionary");
        return {*header,
                pmt::to_long(item("symbols")) > 0 ? header->layout(waveform.sps).symbols()
                                                  : 0,
                dsp::in_range("its bias", pmt::to_float(item("bias")), 0, 13),
                item("metadata")};
    }
};

} // namespace gr::unipolar
