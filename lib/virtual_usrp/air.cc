// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/air.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include <cstring>
#include <map>
#include <thread>

namespace gr::unipolar::virtual_usrp {
namespace {

/// Fast air stops waiting for a radio that has done nothing for this long.
constexpr double patience_s = 3;
/// Station i has byte i of the file. This byte is locked while a radio joins or leaves.
constexpr int gate = Air::max_stations;

/// The digit counts the layouts of the file, so that releases with different ones never
/// meet.
std::string air_prefix()
{
    return "/dev/shm/gr-unipolar-air5-" + std::to_string(geteuid()) + "-";
}

bool set_lock(int file, int byte, int command = F_OFD_SETLK)
{
    struct flock range = {F_WRLCK, SEEK_SET, byte, 1, 0};
    return TEMP_FAILURE_RETRY(fcntl(file, command, &range)) == 0;
}

void clear_locks(int file, int first_byte)
{
    struct flock range = {F_UNLCK, SEEK_SET, first_byte, 0, 0};
    fcntl(file, F_OFD_SETLK, &range);
}

/// True if another radio has any of these stations.
bool is_held(int file, int first = 0, int count = Air::max_stations)
{
    struct flock range = {F_WRLCK, SEEK_SET, first, count, 0};
    return fcntl(file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

/// Removes each of this user's airs that has no radio left, whoever left it.
void remove_deserted()
{
    for (const std::string& path : shared_files(air_prefix())) {
        const int file = open(path.c_str(), O_RDWR | O_NOFOLLOW | O_CLOEXEC);
        struct stat status = {};
        if (set_lock(file, gate) && fstat(file, &status) == 0 && status.st_nlink > 0 &&
            !is_held(file))
            unlink(path.c_str());
        close(file);
    }
}

/// The file of each open radio, and the process that opened it. It outlives every radio.
std::map<int, pid_t>& open_files = *new std::map<int, pid_t>;
std::mutex open_files_mutex;

/// A flowgraph can hold its radio until the process exits, and then no destructor runs.
[[gnu::destructor]] void leave_at_exit()
{
    const std::scoped_lock lock(open_files_mutex);
    for (const auto& [file, owner] : open_files)
        if (owner == getpid()) { // a forked child shares its parent's locks
            clear_locks(file, 0);
            remove_deserted();
        }
}

} // namespace

double wall_s()
{
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
}

std::vector<std::string> shared_files(const std::string& prefix)
{
    std::vector<std::string> paths;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/shm", ignored))
        if (entry.path().string().rfind(prefix, 0) == 0)
            paths.push_back(entry.path());
    return paths;
}

void check_file(bool succeeded, const std::string& path)
{
    if (!succeeded)
        throw uhd::os_error("cannot open the shared memory " + path + ": " +
                            std::strerror(errno));
}

Air::Air(const Settings& settings)
{
    try {
        map(air_prefix() + settings.air, settings.fast.value_or(false));
        take_station(settings);
    } catch (...) {
        leave();
        throw;
    }
    clear_locks(d_file, gate);
    const std::scoped_lock lock(open_files_mutex);
    open_files[d_file] = getpid();
}

/// Locks the gate, maps the file, and starts the air afresh if no radio is on it.
void Air::map(const std::string& path, bool is_fast)
{
    // Another radio may remove the file just after we opened it.
    for (struct stat status = {}; status.st_nlink == 0;) {
        close(d_file);
        d_file = open(path.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
        check_file(d_file >= 0 && fstat(d_file, &status) == 0, path);
        if (status.st_uid != geteuid())
            throw uhd::os_error("the shared memory " + path + " belongs to another user");
        check_file(set_lock(d_file, gate, F_OFD_SETLKW) && fstat(d_file, &status) == 0,
                   path);
    }
    const bool is_new = !is_held(d_file);
    check_file(!is_new ||
                   (ftruncate(d_file, 0) == 0 && ftruncate(d_file, sizeof(Shared)) == 0),
               path);
    void* memory =
        mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
    check_file(memory != MAP_FAILED, path);
    d_shared = static_cast<Shared*>(memory);
    if (!is_new)
        return;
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

void Air::take_station(const Settings& settings)
{
    if (settings.fast == !d_shared->fast)
        throw uhd::value_error("the air '" + settings.air +
                               "' is in use at the other pace");
    for (int index = max_stations - 1; index >= 0; --index)
        if (!is_held(d_file, index, 1))
            d_index = index;
        else if (!settings.serial.empty() && settings.serial == stations()[index].serial)
            throw uhd::runtime_error("the radio with serial " + settings.serial +
                                     " is busy");
    if (d_index < 0 || !set_lock(d_file, d_index))
        throw uhd::runtime_error("all " + std::to_string(max_stations) +
                                 " radios on the air '" + settings.air + "' are busy");
    own().serial[settings.serial.copy(own().serial, sizeof own().serial - 1)] = '\0';
}

void Air::leave()
{
    const std::scoped_lock lock(open_files_mutex);
    open_files.erase(d_file);
    if (d_shared)
        munmap(d_shared, sizeof(Shared));
    close(d_file);
    remove_deserted();
}

void Air::lock()
{
    if (pthread_mutex_lock(&d_shared->mutex) == EOWNERDEAD)
        pthread_mutex_consistent(&d_shared->mutex);
}

double Air::now_s()
{
    const double wall = wall_s();
    double goal = d_shared->now_s + wall - std::exchange(d_shared->stamped_s, wall);
    if (d_shared->fast) {
        // Silence passes in real time, so that time-outs keep their meaning.
        double limit = forever_s;
        for (const Station& radio : d_shared->stations) {
            for (const Transmitter& tx : radio.transmitters) {
                goal = std::max(goal, tx.sent_until_s);
                if (tx.sending && wall - tx.seen_s < patience_s)
                    limit = std::min(limit, tx.sent_until_s);
            }
            for (const Receiver& rx : radio.receivers)
                if (rx.listening && wall - rx.seen_s < patience_s)
                    limit = std::min(limit, rx.heard_until_s + max_lead_s);
        }
        goal = std::min(goal, limit);
    }
    return d_shared->now_s = std::max(d_shared->now_s, goal);
}

void Air::nap(double wait_s)
{
    wait_s = std::clamp(wait_s, 50e-6, d_shared->fast ? 200e-6 : 5e-3);
    unlock();
    std::this_thread::sleep_for(std::chrono::duration<double>(wait_s));
    lock();
}

} // namespace gr::unipolar::virtual_usrp
