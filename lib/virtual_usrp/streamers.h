// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/radio.h"

#include <uhd/exception.hpp>
#include <uhd/stream.hpp>
#include <uhd/version.hpp>

namespace gr::unipolar::virtual_usrp {

constexpr std::size_t packet_samples = 2040;

using Channels = std::vector<std::size_t>;

uhd::tx_streamer::sptr make_tx_streamer(std::shared_ptr<Radio> radio,
                                        const Channels& channels, bool floats);
uhd::rx_streamer::sptr make_rx_streamer(std::shared_ptr<Radio> radio,
                                        const Channels& channels, bool floats);

} // namespace gr::unipolar::virtual_usrp
