// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Removes narrowband interference and noise pulses, and spares our own carrier. No
/// delay.
struct UNIPOLAR_API interference_filter : block_base<interference_filter> {
    static sptr make(int sps = 2, bool enabled = true);

    /// While it is disabled, the block passes its input on unchanged.
    virtual void set_enabled(bool enabled) = 0;
};

} // namespace gr::unipolar
