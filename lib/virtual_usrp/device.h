// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/radio.h"

#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/version.hpp>

namespace gr::unipolar::virtual_usrp {

constexpr std::size_t packet_samples = 2040;
inline const uhd::fs_path board = "/mboards/0";

/// Describes the radio as multi_usrp expects, and joins each setting to `radio`.
/// Slot A is a B2xx-like front end. Slot B is an LFRX and an LFTX, as on an N210.
void fill_tree(uhd::property_tree& tree, const std::shared_ptr<Radio>& radio);

uhd::tx_streamer::sptr make_tx_streamer(std::shared_ptr<Radio> radio,
                                        const uhd::stream_args_t& args);
uhd::rx_streamer::sptr make_rx_streamer(std::shared_ptr<Radio> radio,
                                        const uhd::stream_args_t& args);

} // namespace gr::unipolar::virtual_usrp
