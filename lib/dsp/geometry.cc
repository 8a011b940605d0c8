// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/geometry.h"

namespace gr::unipolar::dsp {

Geometry::Geometry(const std::string& name, int fft_len, int cp_len)
    : scheme(schemes().parse(name)), fft_len(fft_len), cp_len(cp_len)
{
    const int multiple = scheme->fft_len_multiple();
    require(fft_len >= min_fft_len && fft_len <= max_fft_len && fft_len % multiple == 0,
            "fft_len must be ",
            multiple == 2 ? "an even number"
                          : "a multiple of " + std::to_string(multiple),
            " from ", min_fft_len, " to ", max_fft_len, ", not ", fft_len);
    d_shape = scheme->shape(fft_len, in_range("cp_len", cp_len, 0, fft_len));
}

Geometry Geometry::paired(const std::string& name, int fft_len, int cp_len)
{
    std::string allowed;
    for (const Scheme* scheme : schemes().values()) {
        if (scheme->shape(max_fft_len, 0).pair_distance == 0)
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

Combiner Geometry::parse_combiner(const std::string& text) const
{
    const bool paired = chips_per_value() == 2;
    if (text == "auto")
        return paired ? Combiner::iterative : Combiner::plain;
    const Combiner combiner = combiners.parse(text);
    require(paired || combiner == Combiner::plain, "combiner '", text,
            "' needs pairs of chips, which scheme ", scheme->name(), " lacks: use plain");
    return combiner;
}

} // namespace gr::unipolar::dsp
