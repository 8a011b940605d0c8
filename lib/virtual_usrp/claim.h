// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/settings.h"

#include <future>

namespace gr::unipolar::virtual_usrp {

/// A networked USRP belongs to the host that keeps renewing a claim on it. Only closing
/// the device gives the claim up. After any other end it must lapse.
///
/// Here it is a file in shared memory, whose time is when it lapses, and which its owner
/// keeps locked.
class Claim
{
public:
    /// Throws what UHD throws, if the radio is taken.
    explicit Claim(const Settings& settings);
    ~Claim();

    /// A live process holds a radio against others only if it has a serial. Without one,
    /// each opening is a new radio, unless one of its model was left claimed.
    static bool is_taken(const Settings& settings);

private:
    std::string d_path;
    int d_file = -1;
    std::promise<void> d_closing;
    std::future<void> d_renewer;
};

} // namespace gr::unipolar::virtual_usrp
