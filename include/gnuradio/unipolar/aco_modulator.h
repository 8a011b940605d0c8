// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// N/4 complex subcarriers to one clipped ACO-OFDM symbol with its prefix.
class UNIPOLAR_API aco_modulator : public gr::block
{
public:
    using sptr = std::shared_ptr<aco_modulator>;
    static sptr make(int fft_len, int cp_len);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
