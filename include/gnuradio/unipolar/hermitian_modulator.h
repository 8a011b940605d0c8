// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// N/2 - 1 complex subcarriers to the N floats of a real, bipolar OFDM symbol.
class UNIPOLAR_API hermitian_modulator : public gr::block
{
public:
    using sptr = std::shared_ptr<hermitian_modulator>;
    static sptr make(int fft_len);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
