// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/burst_writer.h"

#include "dsp/vector.h"

namespace gr::unipolar::modem {

void to_training_units(const dsp::Geometry& geometry, dsp::Limits limits, float* chips,
                       int count)
{
    const dsp::Levels levels = geometry.scheme->levels();
    const float scale = 1 / geometry.sigma_x(), bias = assumed_bias(geometry),
                unit = 1 / levels.training_height;
    dsp::vectorised([=] {
        for (int k = 0; k < count; ++k)
            chips[k] = unit * (dsp::bounded(scale * chips[k] - bias, limits.lower,
                                            limits.upper) +
                               levels.min_bias);
    });
}

BurstWriter::BurstWriter(const dsp::Geometry& geometry)
    : d_geometry(geometry), d_header_codec(header_geometry().carriers()),
      d_codec(geometry.carriers()), d_header_modulator(header_geometry()),
      d_modulator(geometry), d_symbol(geometry.symbol_len())
{
}

void BurstWriter::write_known(const Header& header, const BurstLayout& layout, float bias,
                              float* burst)
{
    layout.write_known_chips(floor(bias), burst);
    const dsp::Geometry& shape = header_geometry();
    const HeaderBytes bytes = pack_header(header, d_geometry);
    const auto& points =
        d_header_codec.encode({bytes.begin(), bytes.end()}, header_coding());
    float* chips = burst + training_len;
    d_header_modulator.modulate(points.data(), 0, chips);
    dsp::affine(chips, shape.symbol_len(), training_unit(d_geometry) / shape.sigma_x(),
                floor(bias), chips);
}

void BurstWriter::write_message(const Bytes& message, const Coding& coding,
                                const BurstLayout& layout, float bias, float* burst)
{
    const auto& points = d_codec.encode(message, coding);
    for (int symbol = 0; symbol < layout.symbols(); ++symbol) {
        d_modulator.modulate(&points[symbol * d_geometry.carriers()], bias,
                             d_symbol.data());
        layout.scatter(symbol, d_symbol.data(), burst);
    }
}

} // namespace gr::unipolar::modem
