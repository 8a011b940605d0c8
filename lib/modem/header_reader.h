// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/equalizer.h"
#include "modem/codec.h"
#include "modem/front_end.h"

namespace gr::unipolar::modem {

/// The receiver's second stage, which decodes and checks the header of a burst.
class HeaderReader
{
public:
    /// `link` is what a header must announce for this receiver to follow it.
    explicit HeaderReader(const Link& link);

    ParsedHeader read(const Detection& opening);

private:
    Link d_link;
    dsp::Equalizer d_equalizer;
    dsp::Demodulator d_demodulator;
    Codec d_codec;
    std::vector<float> d_symbol;
    Carriers d_carriers;
};

} // namespace gr::unipolar::modem
