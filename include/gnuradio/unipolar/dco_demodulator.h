// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// One DCO-OFDM symbol to its N/2 - 1 subcarriers. The bias falls in bin 0, whatever its
/// size.
class UNIPOLAR_API dco_demodulator : public gr::block
{
public:
    using sptr = std::shared_ptr<dco_demodulator>;
    static sptr make(int fft_len, int cp_len, double bias_db = 10);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
