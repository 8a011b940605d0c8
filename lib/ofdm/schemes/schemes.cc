// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/geometry.h"

namespace gr::unipolar::dsp {

// Each of these is defined in the file of its name.
const Scheme *flip(), *aco(), *dco(), *laco(), *eu();

Layer Scheme::layer(const Geometry& geometry, int) const
{
    return {this, geometry.fft_len, 1, 1, 0, 0, 0};
}

const Choices<const Scheme*>& schemes()
{
    static const Choices<const Scheme*> all{"scheme",
                                            {flip(), aco(), dco(), laco(), eu()}};
    return all;
}

} // namespace gr::unipolar::dsp
