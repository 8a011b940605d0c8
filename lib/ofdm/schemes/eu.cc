// SPDX-License-Identifier: GPL-3.0-or-later
// Enhanced unipolar OFDM. Layer k is a Flip signal whose subframes are each sent 2^k
// times in a row, so a symbol of L layers has 2^L blocks.
#include "ofdm/schemes/layered.h"

namespace gr::unipolar::dsp {

const Scheme* flip();

namespace {

class Eu : public LayeredScheme
{
    const char* name() const override { return "eu"; }
    int default_layers() const override { return 3; }

    Layer layer(const Geometry& geometry, int k) const override
    {
        const int blocks = 1 << geometry.layers;
        return {flip(), geometry.fft_len, blocks / (2 << k),
                1,      blocks,           geometry.block_len(),
                1 << k};
    }

    SymbolShape shape(const Geometry& geometry) const override
    {
        return shape_of_layers(geometry, 1 << geometry.layers);
    }
};

} // namespace

const Scheme* eu()
{
    static const Eu scheme;
    return &scheme;
}

} // namespace gr::unipolar::dsp
