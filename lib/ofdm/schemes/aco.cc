// SPDX-License-Identifier: GPL-3.0-or-later
// Asymmetrically clipped optical OFDM (Armstrong and Lowery, Electronics Letters, 2006).
// Only the odd bins are used, so x[k + N/2] = -x[k], and clipping at zero loses nothing.
#include "dsp/fft.h"
#include "ofdm/schemes/paired.h"

#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// The first half of the symbol determines it, and needs a complex FFT of only N/4
/// points:
///
///     X[4m + 1] = 2 / sqrt(N) * FFT{ (x[k] - j x[k + N/4]) exp(-2 pi j k / N) }[m]
///
/// Bins 3, 7, 11, ... are the conjugates of bins N - 3, N - 7, ..., which have that form.
class OddBinTransform : public Transform
{
public:
    explicit OddBinTransform(int fft_len) : d_count(fft_len / 4), d_fft(d_count)
    {
        for (int k = 0; k < d_count; ++k)
            d_twiddles.emplace_back(
                std::polar(2 / std::sqrt(fft_len), -2 * M_PI * k / fft_len));
    }

    void to_values(const Complex* subcarriers, float* values) override
    {
        const int count = d_count;
        Complex* bins = d_fft.bins();
        for (int m = 0; 2 * m < count; ++m)
            bins[m] = subcarriers[2 * m];
        for (int m = 0; 2 * m + 1 < count; ++m)
            bins[count - 1 - m] = std::conj(subcarriers[2 * m + 1]);
        d_fft.inverse();
        vectorised([=, z = d_fft.time(), w = d_twiddles.data()] {
            for (int k = 0; k < count; ++k) {
                const Complex both = std::conj(z[k]) * w[k];
                values[k] = both.real();
                values[k + count] = both.imag();
            }
        });
    }

    void to_subcarriers(const float* values, Complex* subcarriers, float gain) override
    {
        const int count = d_count;
        float* z = as_floats(d_fft.time());
        const float* w = as_floats(d_twiddles.data());
        vectorised([=] {
            for (int k = 0; k < count; ++k) {
                z[2 * k] =
                    gain * (values[k] * w[2 * k] + values[k + count] * w[2 * k + 1]);
                z[2 * k + 1] =
                    gain * (values[k] * w[2 * k + 1] - values[k + count] * w[2 * k]);
            }
        });
        d_fft.forward();
        const Complex* bins = d_fft.bins();
        for (int m = 0; 2 * m < count; ++m)
            subcarriers[2 * m] = bins[m];
        for (int m = 0; 2 * m + 1 < count; ++m)
            subcarriers[2 * m + 1] = std::conj(bins[count - 1 - m]);
    }

private:
    int d_count;
    Fft<Complex> d_fft;
    std::vector<Complex> d_twiddles;
};

class Aco : public PairedScheme
{
    const char* name() const override { return "aco"; }

    SymbolShape shape(const Geometry& geometry) const override
    {
        const int length = geometry.fft_len_in_steps_of(4);
        return {length / 4, 2, length / 2, 1, length / 2, std::sqrt(0.5F)};
    }

    std::unique_ptr<Transform> transform(const Geometry& geometry) const override
    {
        return std::make_unique<OddBinTransform>(geometry.fft_len);
    }
};

} // namespace

const Scheme* aco()
{
    static const Aco scheme;
    return &scheme;
}

} // namespace gr::unipolar::dsp
