// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <optional>
#include <string>

namespace gr::unipolar {

/// Subcarriers to the chips of layered ACO ("laco") or of enhanced unipolar OFDM ("eu").
class UNIPOLAR_API layered_modulator : public gr::block
{
public:
    using sptr = std::shared_ptr<layered_modulator>;
    static sptr make(int fft_len, int cp_len, const std::string& scheme = "laco",
                     std::optional<int> layers = {});

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
