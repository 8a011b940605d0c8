// SPDX-License-Identifier: GPL-3.0-or-later
// Layered ACO-OFDM. Layer k is an ACO signal on the odd multiples of 2^k, which is a
// symbol of N / 2^k chips that is repeated. Its clipping falls only on the bins of later
// layers.
#include "ofdm/schemes/layered.h"

namespace gr::unipolar::dsp {

const Scheme* aco();

namespace {

class Laco : public LayeredScheme
{
    const char* name() const override { return "laco"; }
    int default_layers() const override { return 4; }

    Layer layer(const Geometry& geometry, int k) const override
    {
        const int length = geometry.fft_len >> k;
        return {aco(), length, 1, 1 << k, 2 << k, length / 2, 1};
    }

    SymbolShape shape(const Geometry& geometry) const override
    {
        geometry.fft_len_in_steps_of(2 << geometry.layers, 4 << geometry.layers);
        return shape_of_layers(geometry, 1);
    }
};

} // namespace

const Scheme* laco()
{
    static const Laco scheme;
    return &scheme;
}

} // namespace gr::unipolar::dsp
