// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm.h"

#include "dsp/vector.h"

#include <algorithm>

namespace gr::unipolar::dsp {

Ofdm::Ofdm(const Geometry& geometry) : d_geometry(geometry)
{
    const int length = geometry.fft_len;
    if (geometry.scheme != Scheme::aco) {
        d_real.emplace(length);
        return;
    }
    d_folded.emplace(length / 4);
    for (int k = 0; k < length / 4; ++k)
        d_twiddles.emplace_back(
            std::polar(2 / std::sqrt(length), -2 * M_PI * k / length));
}

void Ofdm::to_values(const Complex* carriers, float* values)
{
    const int length = d_geometry.fft_len;
    const int count = d_geometry.carriers();
    if (d_real) {
        Complex* bins = d_real->bins();
        bins[0] = bins[length / 2] = 0;
        std::copy_n(carriers, count, bins + 1);
        d_real->inverse();
        affine(d_real->time(), length, 1 / std::sqrt(length), 0, values);
        return;
    }
    // Bins 3, 7, 11, ... are the conjugates of bins N - 3, N - 7, ..., which are 4m + 1.
    Complex* bins = d_folded->bins();
    for (int m = 0; 2 * m < count; ++m)
        bins[m] = carriers[2 * m];
    for (int m = 0; 2 * m + 1 < count; ++m)
        bins[count - 1 - m] = std::conj(carriers[2 * m + 1]);
    d_folded->inverse();
    const float* z = as_floats(d_folded->time());
    const float* w = as_floats(d_twiddles.data());
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            values[k] = z[2 * k] * w[2 * k] + z[2 * k + 1] * w[2 * k + 1];
            values[k + count] = z[2 * k] * w[2 * k + 1] - z[2 * k + 1] * w[2 * k];
        }
    });
}

void Ofdm::to_carriers(const float* values, Complex* carriers, float gain)
{
    const int length = d_geometry.fft_len;
    const int count = d_geometry.carriers();
    if (d_real) {
        affine(values, length, gain / std::sqrt(length), 0, d_real->time());
        d_real->forward();
        std::copy_n(d_real->bins() + 1, count, carriers);
        return;
    }
    float* z = as_floats(d_folded->time());
    const float* w = as_floats(d_twiddles.data());
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            z[2 * k] = gain * (values[k] * w[2 * k] + values[k + count] * w[2 * k + 1]);
            z[2 * k + 1] =
                gain * (values[k] * w[2 * k + 1] - values[k + count] * w[2 * k]);
        }
    });
    d_folded->forward();
    const Complex* bins = d_folded->bins();
    for (int m = 0; 2 * m < count; ++m)
        carriers[2 * m] = bins[m];
    for (int m = 0; 2 * m + 1 < count; ++m)
        carriers[2 * m + 1] = std::conj(bins[count - 1 - m]);
}

void frame(const Geometry& geometry, const float* values, float bias, float* chips)
{
    const int count = geometry.values();
    float* first = chips + geometry.cp_len;
    if (geometry.has_pairs()) {
        float* second = first + geometry.pair_distance();
        vectorised([=] {
#pragma omp simd
            for (int k = 0; k < count; ++k) {
                first[k] = positive_part(values[k]);
                second[k] = positive_part(-values[k]);
            }
        });
    } else {
        vectorised([=] {
#pragma omp simd
            for (int k = 0; k < count; ++k)
                first[k] = positive_part(values[k] + bias);
        });
    }
    fill_prefixes(geometry, chips);
}

void recombine(const Geometry& geometry, const float* chips, float* values)
{
    const int count = geometry.values();
    const float* first = chips + geometry.cp_len;
    if (!geometry.has_pairs()) {
        std::copy_n(first, count, values);
        return;
    }
    const float* second = first + geometry.pair_distance();
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k)
            values[k] = first[k] - second[k];
    });
}

void fill_prefixes(const Geometry& geometry, float* chips)
{
    for (int block = 0; block < geometry.blocks(); ++block, chips += geometry.block_len())
        std::copy_n(chips + geometry.fft_len, geometry.cp_len, chips);
}

float bias_from_db(double bias_db)
{
    return std::sqrt(std::pow(10, in_range("bias_db", bias_db, 0, 40) / 10) - 1);
}

} // namespace gr::unipolar::dsp
