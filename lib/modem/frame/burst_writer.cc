// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/burst_writer.h"

#include "base/vector.h"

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
    : d_geometry(geometry), d_first_codec(header_geometry()),
      d_later_codec(header_geometry()), d_codec(geometry),
      d_header_modulator(header_geometry()), d_modulator(geometry),
      d_copy(header_geometry().subcarriers()), d_symbol(geometry.symbol_len())
{
    d_first_codec.start(first_symbol_coding(), first_symbol_len);
}

void BurstWriter::write_header_symbol(int symbol, const dsp::Complex* points, float bias,
                                      float* burst)
{
    float* chips = burst + BurstLayout::header_span(symbol).first;
    d_header_modulator.modulate(points, 0, chips);
    dsp::affine(chips, header_symbol_len,
                training_unit(d_geometry) / header_geometry().sigma_x(), floor(bias),
                chips);
}

/// Starts at the header's symbol number `symbol`, and returns the number of the next free
/// symbol.
int BurstWriter::write_copies(int symbol, const Bytes& part, int copies, float bias,
                              float* burst)
{
    d_later_codec.start(later_symbol_coding(), part.size());
    const auto& points = d_later_codec.encode(part);
    for (int copy = 0; copy < copies; ++copy)
        for (auto first = points.begin(); first < points.end(); first += d_copy.size()) {
            const auto end = first + d_copy.size();
            std::rotate_copy(first, end - copy_shift(copy, copies), end, d_copy.begin());
            write_header_symbol(symbol++, d_copy.data(), bias, burst);
        }
    return symbol;
}

void BurstWriter::write(const Header& header, const std::uint8_t* payload,
                        const BurstLayout& layout, float bias, float* burst, float* peak)
{
    write_known(header, layout, bias, burst);
    write_payload(d_codec.encode(make_message(header, payload)), layout, bias, burst,
                  peak);
}

void BurstWriter::write_known(const Header& header, const BurstLayout& layout, float bias,
                              float* burst)
{
    layout.write_known_chips(floor(bias), burst);
    const Bytes& bytes = header.bytes;
    if (header.version() == 1)
        return write_header_symbol(0, d_first_codec.encode(bytes).data(), bias, burst);
    write_header_symbol(0, d_first_codec.encode(announcement(header.copies)).data(), bias,
                        burst);
    const auto extension = bytes.begin() + fields_len;
    const int next =
        write_copies(1, {bytes.begin(), extension}, header.copies, bias, burst);
    if (extension < bytes.end())
        write_copies(next, {extension, bytes.end()}, header.copies, bias, burst);
}

void BurstWriter::write_own_payload(const dsp::OwnScheme& scheme,
                                    const std::vector<dsp::Complex>& points,
                                    const BurstLayout& layout, float bias, float* burst)
{
    std::vector<float> bits(points.size()), chips(layout.symbols() * d_geometry.values());
    std::transform(points.begin(), points.end(), bits.begin(),
                   [](dsp::Complex point) { return point.real() > 0; });
    scheme.modulate(bits, chips);
    for (int symbol = 0; symbol < layout.symbols(); ++symbol) {
        d_geometry.frame(&chips[symbol * d_geometry.values()], bias, d_symbol.data());
        layout.scatter(symbol, d_symbol.data(), burst);
    }
}

void BurstWriter::write_payload(const std::vector<dsp::Complex>& points,
                                const BurstLayout& layout, float bias, float* burst,
                                float* peak)
{
    if (const dsp::OwnScheme* own = d_geometry.scheme->own())
        return write_own_payload(*own, points, layout, bias, burst);
    for (int symbol = 0; symbol < layout.symbols(); ++symbol) {
        d_modulator.modulate(&points[symbol * d_geometry.subcarriers()], bias,
                             d_symbol.data());
        if (peak)
            *peak = std::max(*peak, d_modulator.peak());
        layout.scatter(symbol, d_symbol.data(), burst);
    }
}

} // namespace gr::unipolar::modem
