// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <optional>
#include <string>

namespace gr::unipolar {

/// The paper's second noise filter: zeroes the chip of a pair that loses by more than the
/// threshold. With no threshold, it uses the paper's optimum for the noise that it sees.
class UNIPOLAR_API threshold_detector : public gr::block
{
public:
    using sptr = std::shared_ptr<threshold_detector>;
    static sptr make(int fft_len, int cp_len, std::optional<double> threshold = {},
                     const std::string& scheme = "flip", bool enabled = true);

    /// While it is disabled, the block passes its input on unchanged.
    virtual void set_enabled(bool enabled) = 0;
    virtual void set_threshold(std::optional<double> threshold) = 0;
    /// The threshold in use, fixed or found.
    virtual double threshold() const = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
