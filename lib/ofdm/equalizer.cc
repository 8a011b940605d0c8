// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/equalizer.h"

#include "base/vector.h"
#include "ofdm/baseline.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::unipolar::dsp {

Equalizer::Equalizer(const Geometry& geometry)
    : d_geometry(geometry), d_fft(geometry.fft_len)
{
}

void Equalizer::set_channel(const Channel& channel, float unit)
{
    const int length = d_geometry.fft_len, bins = length / 2 + 1;
    d_offset = channel.offset;
    d_drifting = channel.drifting;
    d_noise.rician = channel.rician;
    d_pole = channel.pole;
    if (channel.taps.size() == 1 && d_pole == 0) {
        d_response.assign(1, channel.taps[0]);
        d_gain = unit / channel.taps[0];
        d_noise.variance = channel.noise_variance * d_gain * d_gain;
        d_noise.colour.clear();
        return;
    }

    // Precursors leak from the next block, so the window starts inside the prefix.
    d_advance = std::min(channel.precursors, d_geometry.cp_len / 2);
    std::fill_n(d_fft.time(), length, 0);
    for (int m = 0; m < static_cast<int>(channel.taps.size()); ++m)
        d_fft.time()[(m - channel.precursors + d_advance + length) % length] +=
            channel.taps[m];
    d_fft.forward();
    d_response.assign(d_fft.bins(), d_fft.bins() + bins);

    const float energy = channel.energy();
    const float noise = channel.noise_variance * unit * unit;
    const float floor =
        std::max(2 * noise / std::pow(d_geometry.sigma_x(), 2.0F), 1e-6F * energy);
    const float forced = std::min(floor, 0.01F * energy);
    d_inverse.resize(bins);
    d_noise.colour.resize(bins);
    for (int k = 0; k < bins; ++k) {
        d_noise.colour[k] = 1 / std::max(std::norm(d_response[k]), forced);
        d_inverse[k] = std::conj(d_response[k]) * (d_noise.colour[k] * unit / length);
    }
    // The ends of the window spread a little of the filtered noise over all bins.
    for (int k = 0; d_pole != 0 && k < bins; ++k)
        d_noise.colour[k] *=
            (std::norm(pole_filter(k)) + 2 * d_pole / length) / (1 + d_pole * d_pole);
    float* colour = d_noise.colour.data();
    const float enhancement = (mean(colour, bins - 1) + mean(colour + 1, bins - 1)) / 2;
    affine(colour, bins, 1 / enhancement, 0, colour);
    d_noise.variance = noise * enhancement;
}

Complex Equalizer::pole_filter(int bin) const
{
    return 1.0F - std::polar<float>(d_pole, -2 * M_PI * bin / d_geometry.fft_len);
}

void Equalizer::equalize(const float* chips, float* out)
{
    if (d_noise.colour.empty())
        affine(chips, d_geometry.symbol_len(), d_gain, -d_gain * d_offset, out);
    else
        invert(chips, out);
    if (d_drifting)
        restore_zero(d_geometry, d_noise.variance, out);
}

void Equalizer::invert(const float* chips, float* out)
{
    const int length = d_geometry.fft_len;
    for (int block = 0; block < d_geometry.blocks(); ++block) {
        const int body = block * d_geometry.block_len() + d_geometry.cp_len;
        affine(chips + body - d_advance, length, 1, -d_offset, d_fft.time());
        d_fft.forward();
        volk_32fc_x2_multiply_32fc(d_fft.bins(), d_fft.bins(), d_inverse.data(),
                                   d_inverse.size());
        d_fft.inverse();
        std::copy_n(d_fft.time(), length, out + body);
    }
    d_geometry.fill_prefixes(out);
}

std::vector<Complex> Equalizer::response(const std::vector<float>& pulse) const
{
    const int length = d_geometry.fft_len;
    std::vector<Complex> gains(length / 2 + 1, d_response.at(0));
    for (std::size_t k = 0; k < d_response.size(); ++k)
        gains[k] = d_response[k] / pole_filter(k) *
                   std::polar<float>(1 / pulse[k], 2 * M_PI * k * d_advance / length);
    return gains;
}

} // namespace gr::unipolar::dsp
