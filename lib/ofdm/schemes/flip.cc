// SPDX-License-Identifier: GPL-3.0-or-later
// Flip-OFDM (Fernando, Hong and Viterbo, arXiv 1112.0057). One block carries the positive
// part of a real OFDM symbol, and the next carries its negative part with the sign
// flipped.
#include "ofdm/hermitian.h"
#include "ofdm/schemes/paired.h"

namespace gr::unipolar::dsp {
namespace {

class Flip : public PairedScheme
{
    const char* name() const override { return "flip"; }

    SymbolShape shape(const Geometry& geometry) const override
    {
        const int length = geometry.fft_len_in_steps_of(2);
        return {length / 2 - 1,
                1,
                length,
                2,
                geometry.block_len(),
                HermitianTransform::sigma_x(length)};
    }

    std::unique_ptr<Transform> transform(const Geometry& geometry) const override
    {
        return std::make_unique<HermitianTransform>(geometry.fft_len);
    }
};

} // namespace

const Scheme* flip()
{
    static const Flip scheme;
    return &scheme;
}

} // namespace gr::unipolar::dsp
