// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/codec.h"
#include "modem/frame/header.h"
#include "modem/rx/estimate/front_end.h"
#include "ofdm/equalizer.h"

namespace gr::unipolar::modem {

/// Decodes and checks the header of a burst.
class HeaderReader
{
public:
    /// `waveform` is what a header of version 1 must announce for this receiver to follow
    /// the burst.
    HeaderReader(const Waveform& waveform, FrontEnd& front_end);

    /// Reads the header of the burst that the front end holds. Returns nothing if the
    /// header has not yet arrived in full.
    std::optional<ParsedHeader> read();

    /// The chips that read() needs, after it has returned nothing.
    int awaited_chips() const { return d_awaited_chips; }

    /// The channel, as the training showed it.
    const dsp::Channel& channel() const { return d_detection.channel; }

private:
    void demodulate(int symbol, dsp::Complex* points);
    int likeliest_announcement() const;
    std::optional<ParsedHeader> read_later_symbols(int copies);
    Bytes combine_and_decode(int first_symbol, int copies, int size);

    Waveform d_waveform;
    FrontEnd& d_front_end;
    Detection d_detection;
    int d_awaited_chips = 0;
    dsp::Equalizer d_equalizer;
    dsp::Demodulator d_demodulator;
    Codec d_first_codec, d_later_codec;
    /// The points of each announcement, in the order of copy_counts.
    std::vector<std::vector<dsp::Complex>> d_announcements;
    std::vector<float> d_symbol;
    std::vector<dsp::Complex> d_copy;
    Subcarriers d_subcarriers;
};

} // namespace gr::unipolar::modem
