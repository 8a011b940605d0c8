// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/header_reader.h"

namespace gr::unipolar::modem {

HeaderReader::HeaderReader(const Link& link)
    : d_link(link), d_equalizer(header_geometry()), d_demodulator(header_geometry()),
      d_codec(header_geometry().carriers()), d_symbol(header_geometry().symbol_len())
{
    d_carriers.points.resize(header_geometry().carriers());
}

ParsedHeader HeaderReader::read(const Detection& opening)
{
    d_equalizer.set_channel(opening.channel, training_unit(header_geometry()));
    d_equalizer.equalize(&opening.chips[training_len], d_symbol.data());
    d_demodulator.configure(dsp::Combiner::mmse, d_equalizer.noise());
    d_demodulator.demodulate(d_symbol.data(), d_carriers.points.data());
    d_carriers.noise = d_demodulator.carrier_noise();

    HeaderBytes bytes;
    std::copy_n(d_codec.decode(d_carriers, header_coding(), header_len).begin(),
                header_len, bytes.begin());
    return parse_header(bytes, d_link);
}

} // namespace gr::unipolar::modem
