// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/schemes/own.h"

#include "base/vector.h"
#include "dsp/pulse.h"

#include <map>

namespace gr::unipolar::dsp {
namespace {

/// A distribution's values are rounded to this step, in units of sigma_x.
constexpr double value_step = 0.01;

std::vector<float> shaped_by_rrc(const std::vector<float>& chips)
{
    constexpr int sps = 2;
    const int count = chips.size() - 2 * pulse_reach;
    std::vector<float> samples(sps * count);
    PulseShaper(Pulse::rrc, sps)
        .shape(&chips[pulse_reach], count, 1, INFINITY, samples.data());
    return samples;
}

} // namespace

Distribution::Distribution(const std::vector<float>& values)
{
    std::map<long, int> counts;
    for (const float value : values)
        ++counts[std::lround(value / value_step)];
    for (const auto& [steps, count] : counts)
        d_shares.emplace_back(steps * value_step, double(count) / values.size());
}

double Distribution::exceeded_by(double share) const
{
    auto entry = d_shares.rbegin();
    while ((share -= entry->second) >= 0 && entry + 1 != d_shares.rend())
        ++entry;
    return entry->first;
}

OwnScheme::OwnScheme(std::string name, int bits, int blocks, int fft_len,
                     FloatFunction modulate, FloatFunction demodulate,
                     const std::vector<float>& typical_chips)
    : bits(bits), blocks(blocks), fft_len(fft_len), modulate(std::move(modulate)),
      demodulate(std::move(demodulate)), chips(typical_chips), d_name(std::move(name)),
      d_rrc_samples(shaped_by_rrc(typical_chips))
{
}

SymbolShape OwnScheme::shape(const Geometry&) const
{
    return {bits, 0, blocks * fft_len, blocks, 0, 1};
}

void OwnScheme::frame(const Geometry& geometry, const float* values, float bias,
                      float* chips) const
{
    for (int b = 0; b < blocks; ++b)
        affine(values + b * fft_len, fft_len, 1, bias,
               chips + b * geometry.block_len() + geometry.cp_len);
}

void OwnScheme::recombine(const Geometry& geometry, const float* chips,
                          float* values) const
{
    for (int b = 0; b < blocks; ++b)
        std::copy_n(chips + b * geometry.block_len() + geometry.cp_len, fft_len,
                    values + b * fft_len);
}

} // namespace gr::unipolar::dsp
