// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/settings.h"
#include "virtual_usrp/station.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <filesystem>
#include <mutex>

namespace gr::unipolar::virtual_usrp {

/// Seconds on a clock that all processes share.
double wall_s();
/// The paths in shared memory that start with `prefix`.
std::vector<std::string> shared_files(const std::string& prefix);
/// Throws with the system's reason, unless a call on the file at `path` has succeeded.
void check_file(bool succeeded, const std::string& path);

/// The medium that virtual radios share: one file of shared memory. Each radio has a
/// station in it, where it leaves what it transmits, stamped with air time. Receivers
/// read all stations.
///
/// A radio holds its station by a lock on one byte of the file, so the kernel frees the
/// station however the process ends.
class Air
{
public:
    static constexpr int max_stations = 8;

    explicit Air(const Settings& settings);
    ~Air() { leave(); }
    Air(const Air&) = delete;

    /// Guards the shared state, against threads and processes alike. The lock is
    /// recursive.
    void lock();
    void unlock() { pthread_mutex_unlock(&d_shared->mutex); }

    /// Air time. At real pace it follows the wall clock. At fast pace it runs ahead as
    /// far as every streaming radio allows. Needs the lock.
    double now_s();

    /// True if the air waits for a receiver that is this far behind, which so loses
    /// nothing.
    bool waits_for(double lag_s) const
    {
        return d_shared->fast && lag_s < 1.01 * max_lead_s;
    }

    /// Lets go of the lock, and sleeps until `wait_s` of air time may have passed, or
    /// less.
    void nap(double wait_s);

    int own_index() const { return d_index; }
    auto& stations() { return d_shared->stations; }
    Station& own() { return stations()[d_index]; }

private:
    /// How far fast air may run ahead of a receiver.
    static constexpr double max_lead_s = 0.02;

    struct Shared {
        pthread_mutex_t mutex;
        bool fast;
        double now_s;
        double stamped_s; ///< the wall time of now_s
        Station stations[max_stations];
    };

    void map(const std::string& path, bool is_fast);
    void take_station(const Settings& settings);
    void leave();

    int d_file = -1, d_index = -1;
    Shared* d_shared = nullptr;
};

} // namespace gr::unipolar::virtual_usrp
