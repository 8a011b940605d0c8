// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// The paper's first noise filter: max(y, 0).
class UNIPOLAR_API negative_clipper : public gr::sync_block
{
public:
    using sptr = std::shared_ptr<negative_clipper>;
    static sptr make(bool enabled = true);

    /// While it is disabled, the block passes its input on unchanged.
    virtual void set_enabled(bool enabled) = 0;

protected:
    using gr::sync_block::sync_block;
};

} // namespace gr::unipolar
