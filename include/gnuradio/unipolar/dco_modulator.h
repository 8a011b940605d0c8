// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// N/2 - 1 complex subcarriers to one biased and clipped DCO-OFDM symbol with its prefix.
/// The bias is k sigma_x, where bias_db = 10 log10(1 + k^2).
struct UNIPOLAR_API dco_modulator : block_base<dco_modulator> {
    static sptr make(int fft_len, int cp_len, double bias_db = 10);

    /// The change applies from the next symbol on.
    virtual void set_bias_db(double bias_db) = 0;
};

} // namespace gr::unipolar
