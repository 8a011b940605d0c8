// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/radio.h"

#include <uhd/property_tree.hpp>

namespace gr::unipolar::virtual_usrp {

/// Describes the radio as multi_usrp expects, and joins each setting to `radio`.
/// Slot A is a B2xx-like front end. Slot B is an LFRX and an LFTX, as on an N210.
void fill_tree(uhd::property_tree& tree, const std::shared_ptr<Radio>& radio);

} // namespace gr::unipolar::virtual_usrp
