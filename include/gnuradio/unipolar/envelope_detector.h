// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// Complex samples to chips: matched filter, then magnitude. No delay, and no timing
/// recovery: behind a radio, use frame_synchronizer and then this with sps = 1.
class UNIPOLAR_API envelope_detector : public gr::block
{
public:
    using sptr = std::shared_ptr<envelope_detector>;
    static sptr make(int sps = 2, double gain = 1);

    virtual void set_gain(double gain) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
