// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// The paper's second noise filter: zeroes the chip of a pair that loses by more than the
/// threshold. With no threshold, it uses the paper's optimum for the noise that it sees.
struct UNIPOLAR_API threshold_detector : block_base<threshold_detector> {
    static sptr make(int fft_len, int cp_len, std::optional<double> threshold = {},
                     const std::string& scheme = "flip", bool enabled = true);

    /// While it is disabled, the block passes its input on unchanged.
    virtual void set_enabled(bool enabled) = 0;
    /// In the units of the input. With none, the threshold is automatic.
    virtual void set_threshold(std::optional<double> threshold) = 0;
    /// The threshold in use, fixed or found.
    virtual double threshold() const = 0;
};

} // namespace gr::unipolar
