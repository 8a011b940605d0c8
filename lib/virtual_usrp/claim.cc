// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/claim.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cmath>
#include <cstring>
#include <filesystem>

namespace gr::unipolar::virtual_usrp {
namespace {

using Files = std::filesystem::file_time_type::clock;
using namespace std::chrono_literals;

constexpr auto renewal_period = 250ms;
/// A younger file may be one that its owner has not locked yet.
constexpr auto litter_age = 1s;
const std::string folder = "/dev/shm/";

// A claim's path is the user's part, the radio's, the process's and the time.
std::string of_user()
{
    return folder + "gr-unipolar-claim-" + std::to_string(geteuid()) + "+";
}
std::string of_radio(const Settings& settings)
{
    return of_user() + settings.air + "+" + settings.model.name + "+" + settings.serial +
           "+";
}
std::string of_process(const Settings& settings)
{
    return of_radio(settings) + std::to_string(getpid()) + "+";
}

bool has_owner(const std::string& path)
{
    const int file = open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    const bool is_locked = file >= 0 && flock(file, LOCK_SH | LOCK_NB) != 0;
    close(file);
    return is_locked;
}

} // namespace

/// Also removes every claim of this user's that has lapsed.
bool Claim::is_taken(const Settings& settings)
{
    bool taken = false;
    std::error_code gone;
    for (const auto& entry : std::filesystem::directory_iterator(folder, gone)) {
        const std::string path = entry.path();
        const auto starts = [&](const std::string& s) { return path.rfind(s, 0) == 0; };
        if (!starts(of_user()))
            continue;
        const auto lapse = entry.last_write_time(gone);
        if (gone)
            continue;
        if (has_owner(path))
            taken |= !settings.serial.empty() && starts(of_radio(settings)) &&
                     !starts(of_process(settings));
        else if (lapse > Files::now())
            taken |= starts(of_radio(settings));
        else if (lapse + litter_age < Files::now())
            unlink(path.c_str());
    }
    return taken;
}

Claim::Claim(const Settings& settings)
{
    if (is_taken(settings))
        throw uhd::runtime_error(settings.model.hides_when_claimed
                                     ? "Failed to claim device"
                                     : "Someone tried to claim this device again");
    if (settings.claim_s == 0)
        return;
    d_path =
        of_process(settings) + std::to_string(Files::now().time_since_epoch().count());
    d_file = open(d_path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (d_file < 0)
        throw uhd::os_error("cannot make " + d_path + ": " + std::strerror(errno));
    flock(d_file, LOCK_EX);
    const auto renew = [path = d_path, term = std::lround(1e3 * settings.claim_s) * 1ms] {
        std::error_code ignored;
        std::filesystem::last_write_time(path, Files::now() + term, ignored);
    };
    renew();
    d_renewer = std::async(std::launch::async, [renew, closing = d_closing.get_future()] {
        while (closing.wait_for(renewal_period) == std::future_status::timeout)
            renew();
    });
}

Claim::~Claim()
{
    if (d_file < 0)
        return;
    d_closing.set_value();
    d_renewer.wait();
    unlink(d_path.c_str());
    close(d_file);
}

} // namespace gr::unipolar::virtual_usrp
