// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/air.h"

#include <sys/file.h>

#include <future>

namespace gr::unipolar::virtual_usrp {

/// A networked USRP belongs to the host that keeps renewing a claim on it. Only closing
/// the device gives the claim up. After any other end the claim must lapse.
///
/// Here a claim is a file in shared memory, which its owner keeps locked. The file's time
/// is when the claim lapses. Its name has the user, the radio, the process and the time.
class Claim
{
public:
    /// Throws what UHD throws, if the radio is taken.
    explicit Claim(const Settings& settings)
    {
        if (is_taken(settings))
            throw uhd::runtime_error(settings.model.hides_when_claimed
                                         ? "Failed to claim device"
                                         : "Someone tried to claim this device again");
        if (settings.claim_s == 0)
            return;
        const std::string path =
            of_radio(settings) + process() + std::to_string(wall_s());
        const int file = open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        check_file(file >= 0 && flock(file, LOCK_EX) == 0, path);
        const auto renew = [path, term = std::chrono::milliseconds(
                                      std::lround(1e3 * settings.claim_s))] {
            std::error_code ignored;
            std::filesystem::last_write_time(path, Clock::now() + term, ignored);
        };
        renew();
        d_renewer = std::async(std::launch::async, [=, closing = d_closing.get_future()] {
            while (closing.wait_for(renewal_period) == std::future_status::timeout)
                renew();
            unlink(path.c_str());
            close(file);
        });
    }
    ~Claim() { d_closing.set_value(); } // and d_renewer's destructor waits

    /// A live process holds a radio against others only if the radio has a serial.
    /// Without one, each opening is a new radio, unless a radio of its model was left
    /// claimed. This also removes every claim of this user's that has lapsed.
    static bool is_taken(const Settings& settings)
    {
        bool taken = false;
        for (const std::string& path : shared_files(user_prefix("claim") + "+")) {
            std::error_code gone;
            const auto lapse = std::filesystem::last_write_time(path, gone);
            const bool is_this_radio = path.rfind(of_radio(settings), 0) == 0;
            const int file = open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
            if (file >= 0 && flock(file, LOCK_SH | LOCK_NB) != 0) // the owner lives
                taken |= is_this_radio && !settings.serial.empty() &&
                         path.rfind(of_radio(settings) + process(), 0) != 0;
            else if (file >= 0 && lapse > Clock::now())
                taken |= is_this_radio;
            else if (!gone && lapse + litter_age < Clock::now())
                unlink(path.c_str());
            close(file);
        }
        return taken;
    }

private:
    using Clock = std::filesystem::file_time_type::clock;

    /// A file younger than litter_age is kept: its owner may not have locked it yet.
    static constexpr std::chrono::milliseconds renewal_period{250}, litter_age{1000};

    static std::string of_radio(const Settings& radio)
    {
        return user_prefix("claim") + "+" + radio.air + "+" + radio.model.name + "+" +
               radio.serial + "+";
    }
    static std::string process() { return std::to_string(getpid()) + "+"; }

    std::promise<void> d_closing;
    std::future<void> d_renewer;
};

} // namespace gr::unipolar::virtual_usrp
