// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// Removes narrowband interference and noise pulses, and spares our own carrier. No
/// delay.
class UNIPOLAR_API interference_filter : public gr::block
{
public:
    using sptr = std::shared_ptr<interference_filter>;
    static sptr make(int sps = 2, bool enabled = true);

    virtual void set_enabled(bool enabled) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
