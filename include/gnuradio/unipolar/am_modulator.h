// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <string>

namespace gr::unipolar {

/// Chips to complex samples: pulse, level, and a carrier in cycles per sample. No delay.
class UNIPOLAR_API am_modulator : public gr::block
{
public:
    using sptr = std::shared_ptr<am_modulator>;
    static sptr make(int sps = 2, double level = 0.14, const std::string& pulse = "rrc",
                     double carrier = 0, double predistort = 1);

    virtual void set_level(double level) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
