// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// One ACO-OFDM symbol to its N/4 subcarriers, with the clipping's halving undone.
class UNIPOLAR_API aco_demodulator : public gr::block
{
public:
    using sptr = std::shared_ptr<aco_demodulator>;
    static sptr make(int fft_len, int cp_len);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
