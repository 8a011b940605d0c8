// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// The paper's first noise filter: max(y, 0).
struct UNIPOLAR_API negative_clipper : block_base<negative_clipper> {
    static sptr make(bool enabled = true);

    /// While it is disabled, the block passes its input on unchanged.
    virtual void set_enabled(bool enabled) = 0;
};

} // namespace gr::unipolar
