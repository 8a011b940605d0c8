// SPDX-License-Identifier: GPL-3.0-or-later
// Flip-OFDM (Fernando, Hong and Viterbo, arXiv 1112.0057). One block carries the positive
// part of a real OFDM symbol, and the next carries its negative part with the sign
// flipped.
#include "dsp/hermitian.h"
#include "dsp/schemes/paired.h"

namespace gr::unipolar::dsp {
namespace {

class Flip : public PairedScheme
{
    const char* name() const override { return "flip"; }

    SymbolShape shape(int fft_len, int cp_len) const override
    {
        return {fft_len / 2 - 1, 1, fft_len, 2, cp_len + fft_len};
    }

    std::unique_ptr<Transform> transform(int fft_len) const override
    {
        return std::make_unique<HermitianTransform>(fft_len);
    }
};

} // namespace

const Scheme* flip()
{
    static const Flip scheme;
    return &scheme;
}

} // namespace gr::unipolar::dsp
