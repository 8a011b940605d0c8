// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// The N floats of a bipolar OFDM symbol to its N/2 - 1 complex subcarriers.
class UNIPOLAR_API hermitian_demodulator : public gr::block
{
public:
    using sptr = std::shared_ptr<hermitian_demodulator>;
    static sptr make(int fft_len);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
