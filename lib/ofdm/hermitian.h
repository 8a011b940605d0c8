// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"
#include "dsp/fft.h"
#include "ofdm/schemes/scheme.h"

#include <cmath>

namespace gr::unipolar::dsp {

/// Real OFDM. The subcarriers fill bins 1 to N/2 - 1, and their conjugates fill the
/// mirror bins.
class HermitianTransform : public Transform
{
public:
    explicit HermitianTransform(int fft_len) : d_length(fft_len), d_fft(fft_len) {}

    static float sigma_x(int fft_len) { return std::sqrt((fft_len - 2.0F) / fft_len); }

    void to_values(const Complex* subcarriers, float* values) override
    {
        Complex* bins = d_fft.bins();
        bins[0] = bins[d_length / 2] = 0;
        std::copy_n(subcarriers, d_length / 2 - 1, bins + 1);
        d_fft.inverse();
        affine(d_fft.time(), d_length, 1 / std::sqrt(d_length), 0, values);
    }

    void to_subcarriers(const float* values, Complex* subcarriers, float gain) override
    {
        affine(values, d_length, gain / std::sqrt(d_length), 0, d_fft.time());
        d_fft.forward();
        std::copy_n(d_fft.bins() + 1, d_length / 2 - 1, subcarriers);
    }

private:
    int d_length;
    Fft<float> d_fft;
};

} // namespace gr::unipolar::dsp
