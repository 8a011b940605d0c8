// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/station.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <map>
#include <mutex>
#include <thread>

namespace gr::unipolar::virtual_usrp {

/// Seconds on a clock that all processes share.
inline double wall_s()
{
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
}

inline std::string user_prefix(const std::string& kind)
{
    return "/dev/shm/gr-unipolar-" + kind + "-" + std::to_string(geteuid());
}

/// The paths in shared memory that start with `prefix`.
inline std::vector<std::string> shared_files(const std::string& prefix)
{
    std::vector<std::string> paths;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/shm", ignored))
        if (entry.path().string().rfind(prefix, 0) == 0)
            paths.push_back(entry.path());
    return paths;
}

inline void check_file(bool succeeded, const std::string& path)
{
    if (!succeeded)
        throw uhd::os_error("cannot open the shared memory " + path + ": " +
                            std::strerror(errno));
}

/// Byte i of an air's file is locked while station i is in use. The byte `gate` is locked
/// while a radio joins the air or removes it.
constexpr int max_stations = 8, gate = max_stations;

/// The digit is the version of the file's layout, so different layouts never meet.
inline std::string air_prefix() { return user_prefix("air6") + "-"; }

inline bool set_lock(int file, short type, int byte, int count = 1, int how = F_OFD_SETLK)
{
    struct flock range = {type, SEEK_SET, byte, count, 0};
    return TEMP_FAILURE_RETRY(fcntl(file, how, &range)) == 0;
}

/// True if another radio has any of these stations.
inline bool is_held(int file, int first = 0, int count = max_stations)
{
    struct flock range = {F_WRLCK, SEEK_SET, first, count, 0};
    return fcntl(file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

/// Removes each of this user's airs that has no radio left, whoever left it.
inline void remove_deserted()
{
    for (const std::string& path : shared_files(air_prefix())) {
        const int file = open(path.c_str(), O_RDWR | O_NOFOLLOW | O_CLOEXEC);
        struct stat status = {};
        if (set_lock(file, F_WRLCK, gate) && fstat(file, &status) == 0 &&
            status.st_nlink > 0 && !is_held(file))
            unlink(path.c_str());
        close(file);
    }
}

/// The file of each open radio, and the process that opened it. The map is never freed.
inline std::map<int, pid_t>& open_files = *new std::map<int, pid_t>;
inline std::mutex open_files_mutex;

/// A flowgraph can hold its radio until the process exits, and then no destructor runs.
[[gnu::destructor]] static void leave_at_exit()
{
    const std::scoped_lock lock(open_files_mutex);
    for (const auto& [file, owner] : open_files)
        if (owner == getpid()) { // a forked child shares its parent's locks
            set_lock(file, F_UNLCK, 0, max_stations);
            remove_deserted();
        }
}

/// The medium that virtual radios share: one file of shared memory. Each radio writes its
/// bursts into its own station, stamped with air time, and reads all the stations.
///
/// A radio holds its station by a lock on one byte of the file, so the kernel frees the
/// station however the process ends.
class Air
{
public:
    /// Since this constructor delegates, the destructor runs even if the body throws.
    explicit Air(const Settings& settings) : Air()
    {
        map(air_prefix() + settings.air, settings.fast.value_or(false));
        take_station(settings);
        set_lock(d_file, F_UNLCK, gate);
        fall_silent(); // the station may have been a killed process's
        const std::scoped_lock lock(open_files_mutex);
        open_files[d_file] = getpid();
    }

    ~Air()
    {
        const std::scoped_lock lock(open_files_mutex);
        if (open_files.erase(d_file))
            fall_silent();
        if (d_shared)
            munmap(d_shared, sizeof(Shared));
        close(d_file);
        remove_deserted();
    }
    Air(const Air&) = delete;

    /// A recursive lock, which guards the air against other threads and other processes.
    void lock()
    {
        if (pthread_mutex_lock(&d_shared->mutex) == EOWNERDEAD)
            pthread_mutex_consistent(&d_shared->mutex);
    }

    void unlock() { pthread_mutex_unlock(&d_shared->mutex); }

    /// Air time. At real pace it follows the wall clock. At fast pace it runs ahead as
    /// far as every streaming radio allows.
    double now_s()
    {
        const std::scoped_lock lock(*this);
        const double wall = wall_s();
        double goal = d_shared->now_s + wall - std::exchange(d_shared->stamped_s, wall);
        if (d_shared->fast) {
            // Silence passes in real time, so that time-outs keep their meaning.
            double limit = forever_s;
            for (const Transmitter& tx : d_shared->transmitters) {
                goal = std::max(goal, tx.until_s);
                if (tx.is_open && wall - tx.seen_s < patience_s)
                    limit = std::min(limit, tx.until_s);
            }
            for (const Stream& rx : d_shared->receivers)
                if (rx.is_open && wall - rx.seen_s < patience_s)
                    limit = std::min(limit, rx.until_s + max_lead_s);
            goal = std::min(goal, limit);
        }
        return d_shared->now_s = std::max(d_shared->now_s, goal);
    }

    /// True if the air waits for a receiver with this lag, so that no sample is lost.
    bool waits_for(double lag_s) const
    {
        return d_shared->fast && lag_s < 1.01 * max_lead_s;
    }

    /// Sleeps without the lock, for at most `wait_s` of air time.
    void nap(double wait_s)
    {
        wait_s = std::clamp(wait_s, 50e-6, d_shared->fast ? 200e-6 : 5e-3);
        unlock();
        std::this_thread::sleep_for(std::chrono::duration<double>(wait_s));
        lock();
    }

    auto& all_transmitters() { return d_shared->transmitters; }
    int own_index() const { return d_index; }
    int index_of(Transmitter& tx) { return (&tx - all_transmitters()) / max_channels; }
    Transmitter& transmitter(int channel) { return all_transmitters()[slot(channel)]; }
    Stream& receiver(int channel) { return d_shared->receivers[slot(channel)]; }

private:
    /// Fast air stops waiting for a radio that has done nothing for this long.
    static constexpr double patience_s = 3;
    /// How far fast air may run ahead of a receiver.
    static constexpr double max_lead_s = 0.02;

    struct Shared {
        pthread_mutex_t mutex;
        bool fast;
        double now_s;
        double stamped_s; ///< the wall time of now_s
        char serials[max_stations][64];
        Transmitter transmitters[max_stations * max_channels];
        Stream receivers[max_stations * max_channels];
    };

    Air() = default;
    int slot(int channel) const { return d_index * max_channels + channel; }

    /// Locks the gate, maps the file, and starts the air afresh if no radio is on it.
    void map(const std::string& path, bool is_fast)
    {
        // Another radio may remove the file just after we opened it.
        for (struct stat status = {}; status.st_nlink == 0;) {
            close(d_file);
            d_file = open(path.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
            check_file(d_file >= 0 && fstat(d_file, &status) == 0, path);
            if (status.st_uid != geteuid())
                throw uhd::os_error("the shared memory " + path +
                                    " belongs to another user");
            check_file(set_lock(d_file, F_WRLCK, gate, 1, F_OFD_SETLKW), path);
            check_file(fstat(d_file, &status) == 0, path);
        }
        void* memory =
            mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
        check_file(memory != MAP_FAILED, path);
        d_shared = static_cast<Shared*>(memory);
        if (is_held(d_file))
            return;
        check_file(!ftruncate(d_file, 0) && !ftruncate(d_file, sizeof(Shared)), path);
        pthread_mutexattr_t shared;
        pthread_mutexattr_init(&shared);
        pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
        pthread_mutexattr_setrobust(&shared, PTHREAD_MUTEX_ROBUST);
        pthread_mutexattr_settype(&shared, PTHREAD_MUTEX_RECURSIVE);
        pthread_mutex_init(&d_shared->mutex, &shared);
        pthread_mutexattr_destroy(&shared);
        d_shared->fast = is_fast;
        d_shared->stamped_s = wall_s();
    }

    void take_station(const Settings& settings)
    {
        const std::string air = "the air '" + settings.air + "'";
        const std::string& serial = settings.serial;
        if (settings.fast == !d_shared->fast)
            throw uhd::value_error(air + " is in use at the other pace");
        for (int index = max_stations - 1; index >= 0; --index)
            if (!is_held(d_file, index, 1))
                d_index = index;
            else if (!serial.empty() && serial == d_shared->serials[index])
                throw uhd::runtime_error("the radio with serial " + serial + " is busy");
        if (d_index < 0 || !set_lock(d_file, F_WRLCK, d_index))
            throw uhd::runtime_error("all 8 radios on " + air + " are busy");
        std::strcpy(d_shared->serials[d_index], serial.c_str()); // under 64 bytes
    }

    /// Stops transmitting now, and discards what is still buffered.
    void fall_silent()
    {
        const std::scoped_lock lock(*this);
        const double now = now_s();
        for (int channel = 0; channel < max_channels; ++channel) {
            Transmitter& own = transmitter(channel);
            for (Burst* burst : own.bursts_after(now)) {
                burst->start_s = std::min(burst->start_s, now);
                burst->count = (now - burst->start_s) * burst->rate_hz;
            }
            own.until_s = std::min(own.until_s, now);
            own.is_open = receiver(channel).is_open = false;
        }
    }

    int d_file = -1, d_index = -1;
    Shared* d_shared = nullptr;
};

} // namespace gr::unipolar::virtual_usrp
