// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// Holds the magnitude of samples to `peak`, without widening their spectrum. No delay.
class UNIPOLAR_API peak_limiter : public gr::block
{
public:
    using sptr = std::shared_ptr<peak_limiter>;
    static sptr make(double peak = 0.7, int sps = 2);

    virtual void set_peak(double peak) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
