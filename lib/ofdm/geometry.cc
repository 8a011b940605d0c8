// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/geometry.h"

namespace gr::unipolar::dsp {

Geometry::Geometry(const Scheme* scheme, int fft_len, int cp_len,
                   std::optional<int> asked)
    : scheme(scheme), fft_len(fft_len), cp_len(cp_len),
      layers(asked.value_or(std::max(scheme->default_layers(), 1)))
{
    require(is_layered() || layers == 1, "layers needs a layered scheme, which ",
            scheme->name(), " is not");
    in_range("layers", layers, 1, max_layers);
    fft_len_in_steps_of(2);
    in_range("cp_len", cp_len, 0, fft_len);
    d_shape = scheme->shape(*this);
}

int Geometry::fft_len_in_steps_of(int step, int least) const
{
    if (fft_len < least || fft_len > max_fft_len || fft_len % step != 0)
        require(false, "fft_len must be ",
                step == 2 ? "an even number" : "a multiple of " + std::to_string(step),
                " from ", least, " to ", max_fft_len,
                step > 4 ? " for " + std::to_string(layers) + " layers" : "", ", not ",
                fft_len);
    return fft_len;
}

bool Geometry::operator==(const Geometry& other) const
{
    return scheme == other.scheme && fft_len == other.fft_len && cp_len == other.cp_len &&
           layers == other.layers;
}

Geometry Geometry::layer_geometry(int index) const
{
    const Layer own = layer(index);
    return {own.scheme, own.fft_len, 0};
}

int Geometry::bin_in_layers(int subcarrier) const
{
    for (int index = 0;; ++index) {
        const Geometry own = layer_geometry(index);
        if (subcarrier < layer(index).symbols * own.subcarriers())
            return own.bin(subcarrier % own.subcarriers()) * layer(index).bin_step;
        subcarrier -= layer(index).symbols * own.subcarriers();
    }
}

Geometry Geometry::paired(const std::string& name, int fft_len, int cp_len)
{
    std::string allowed;
    for (const Scheme* scheme : schemes().values()) {
        if (Geometry(scheme, max_fft_len, 0).chips_per_value() == 1)
            continue;
        if (name == scheme->name())
            return {name, fft_len, cp_len};
        allowed += (allowed.empty() ? "" : ", ") + std::string(scheme->name());
    }
    throw std::invalid_argument("scheme must be one of " + allowed + ", not '" + name +
                                "'");
}

void Geometry::fill_prefixes(float* chips) const
{
    for (int block = 0; block < blocks(); ++block, chips += block_len())
        std::copy_n(chips + fft_len, cp_len, chips);
}

bool Geometry::can_use(Combiner combiner) const
{
    return chips_per_value() == 2 || combiner == Combiner::plain ||
           (is_layered() && combiner == Combiner::iterative);
}

Combiner Geometry::parse_combiner(const std::string& text) const
{
    if (text == "auto")
        return can_use(Combiner::iterative) ? Combiner::iterative : Combiner::plain;
    const Combiner combiner = combiners.parse(text);
    require(can_use(combiner), "combiner '", text,
            "' needs pairs of chips, which scheme ", scheme->name(), " lacks: use plain",
            is_layered() ? " or iterative" : "");
    return combiner;
}

} // namespace gr::unipolar::dsp
