// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <string>

namespace gr::unipolar {

/// Takes frame_synchronizer's frames after detection, fits the channel to their training,
/// and gives their symbols at the transmitter's scale.
class UNIPOLAR_API equalizer : public gr::block
{
public:
    using sptr = std::shared_ptr<equalizer>;
    static sptr make(int fft_len, int cp_len, int symbols = 8,
                     const std::string& scheme = "flip", bool tracking = true);

    /// Whether to follow a gain that changes during a frame.
    virtual void set_tracking(bool tracking) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
