// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Subcarriers to the chips of layered ACO ("laco") or of enhanced unipolar OFDM ("eu").
struct UNIPOLAR_API layered_modulator : block_base<layered_modulator> {
    static sptr make(int fft_len, int cp_len, const std::string& scheme = "laco",
                     std::optional<int> layers = {});
};

} // namespace gr::unipolar
