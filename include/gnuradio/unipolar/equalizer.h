// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Takes frame_synchronizer's frames after detection, fits the channel to their training,
/// and gives their symbols at the transmitter's scale.
struct UNIPOLAR_API equalizer : block_base<equalizer> {
    static sptr make(int fft_len, int cp_len, int symbols = 8,
                     const std::string& scheme = "flip", bool tracking = true);

    /// Whether to follow a gain that changes during a frame, from the next frame on.
    virtual void set_tracking(bool tracking) = 0;
};

} // namespace gr::unipolar
