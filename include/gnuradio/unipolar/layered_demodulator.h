// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <optional>
#include <string>

namespace gr::unipolar {

/// The chips of a layered scheme to its subcarriers. It decides and cancels each layer in
/// turn.
class UNIPOLAR_API layered_demodulator : public gr::block
{
public:
    using sptr = std::shared_ptr<layered_demodulator>;
    static sptr make(int fft_len, int cp_len, const std::string& scheme = "laco",
                     std::optional<int> layers = {},
                     const std::string& modulation = "16qam",
                     const std::string& combiner = "iterative");

    virtual void set_combiner(const std::string& combiner) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
