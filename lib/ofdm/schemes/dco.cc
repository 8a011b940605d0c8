// SPDX-License-Identifier: GPL-3.0-or-later
// DC-biased optical OFDM. A bias lifts a real OFDM symbol, and what is still negative is
// clipped. It has twice the rate of a paired scheme, but the bias carries no data.
#include "ofdm/geometry.h"
#include "ofdm/hermitian.h"

namespace gr::unipolar::dsp {
namespace {

class Dco : public Scheme
{
    const char* name() const override { return "dco"; }

    SymbolShape shape(const Geometry& geometry) const override
    {
        const int length = geometry.fft_len_in_steps_of(2);
        return {length / 2 - 1, 1, length, 1, 0, HermitianTransform::sigma_x(length)};
    }

    std::unique_ptr<Transform> transform(const Geometry& geometry) const override
    {
        return std::make_unique<HermitianTransform>(geometry.fft_len);
    }

    void frame(const Geometry& geometry, const float* values, float bias,
               float* chips) const override
    {
        const int count = geometry.values();
        float* body = chips + geometry.cp_len;
        vectorised([=] {
            for (int k = 0; k < count; ++k)
                body[k] = positive_part(values[k] + bias);
        });
    }

    void recombine(const Geometry& geometry, const float* chips,
                   float* values) const override
    {
        std::copy_n(chips + geometry.cp_len, geometry.values(), values);
    }

    Levels levels() const override { return {1, 2, 0.25F}; }

    /// This is enough bias that the clipping at zero alone costs no packets.
    float default_bias(Modulation modulation) const override
    {
        if (modulation == Modulation::qam256)
            return 4.5F;
        return modulation == Modulation::qam64 ? 4 : 3;
    }
};

} // namespace

const Scheme* dco()
{
    static const Dco scheme;
    return &scheme;
}

} // namespace gr::unipolar::dsp
