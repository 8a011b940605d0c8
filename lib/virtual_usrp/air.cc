// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/air.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <thread>
#include <utility>

namespace gr::unipolar::virtual_usrp {
namespace {

/// In the name, so that releases with other layouts never meet.
constexpr int layout_version = 1;

/// Fast air stops waiting for a radio that has done nothing for this long.
constexpr double patience_s = 3;
/// How far fast air may run ahead of a receiver.
constexpr double max_lead_s = 0.02;

/// The byte whose lock is held while a radio joins or leaves. Station i has byte i.
constexpr int gate = Air::stations;

struct flock one_byte(int byte, short type) { return {type, SEEK_SET, byte, 1, 0}; }

bool set_lock(int file, int byte, short type, int command = F_OFD_SETLK)
{
    struct flock range = one_byte(byte, type);
    int result;
    while ((result = fcntl(file, command, &range)) != 0 && errno == EINTR) {
    }
    return result == 0;
}

void check(bool succeeded, const std::string& name)
{
    if (!succeeded)
        throw uhd::os_error("cannot open the shared memory " + name + ": " +
                            std::strerror(errno));
}

} // namespace

struct Air::Shared {
    pthread_mutex_t mutex;
    bool fast;
    double now_s;
    double stamped_s; ///< the wall time of now_s
    Station stations[Air::stations];
};

double wall_s()
{
    return std::chrono::duration<double>(
               std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

Air::Air(const Settings& settings)
    : d_name("/gr-unipolar-air" + std::to_string(layout_version) + "-" +
             std::to_string(geteuid()) + "-" + settings.air)
{
    try {
        join(settings);
    } catch (...) {
        leave();
        throw;
    }
}

Air::~Air() { leave(); }

bool Air::claimed(int index) const
{
    struct flock range = one_byte(index, F_WRLCK);
    return fcntl(d_file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

bool Air::deserted() const
{
    for (int index = 0; index < stations; ++index)
        if (claimed(index))
            return false;
    return true;
}

void Air::join(const Settings& settings)
{
    // The last radio to leave removes the file, perhaps just after we opened it.
    for (struct stat status = {}; status.st_nlink == 0;) {
        if (d_file >= 0)
            close(d_file);
        d_file = shm_open(d_name.c_str(), O_RDWR | O_CREAT, 0600);
        check(d_file >= 0 && fstat(d_file, &status) == 0, d_name);
        if (status.st_uid != geteuid()) {
            close(std::exchange(d_file, -1));
            throw uhd::os_error("the shared memory " + d_name +
                                " belongs to another user");
        }
        check(set_lock(d_file, gate, F_WRLCK, F_OFD_SETLKW) &&
                  fstat(d_file, &status) == 0,
              d_name);
    }
    const bool first = deserted();
    if (first)
        check(ftruncate(d_file, 0) == 0 && ftruncate(d_file, sizeof(Shared)) == 0,
              d_name);
    void* memory =
        mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
    check(memory != MAP_FAILED, d_name);
    d_shared = static_cast<Shared*>(memory);
    if (first) {
        pthread_mutexattr_t shared;
        pthread_mutexattr_init(&shared);
        pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
        pthread_mutexattr_setrobust(&shared, PTHREAD_MUTEX_ROBUST);
        pthread_mutex_init(&d_shared->mutex, &shared);
        pthread_mutexattr_destroy(&shared);
        d_shared->fast = settings.fast.value_or(false);
        d_shared->stamped_s = wall_s();
    }
    if (settings.fast && *settings.fast != d_shared->fast)
        throw uhd::value_error("the air '" + settings.air +
                               "' is in use at the other pace");

    for (int index = stations - 1; index >= 0; --index) {
        if (!claimed(index))
            d_index = index;
        else if (!settings.serial.empty() && settings.serial == station(index).serial)
            throw uhd::runtime_error("the radio with serial " + settings.serial +
                                     " is busy");
    }
    if (d_index < 0)
        throw uhd::runtime_error("all " + std::to_string(stations) +
                                 " radios on the air '" + settings.air + "' are busy");
    check(set_lock(d_file, d_index, F_WRLCK), d_name);
    lock();
    own().sending = own().listening = false;
    own().serial[settings.serial.copy(own().serial, sizeof own().serial - 1)] = '\0';
    unlock();
    set_lock(d_file, gate, F_UNLCK);
}

void Air::leave()
{
    if (d_shared)
        munmap(d_shared, sizeof(Shared));
    if (d_file < 0)
        return;
    set_lock(d_file, gate, F_WRLCK, F_OFD_SETLKW);
    if (deserted())
        shm_unlink(d_name.c_str());
    close(d_file);
}

Station& Air::station(int index) { return d_shared->stations[index]; }

void Air::lock()
{
    if (pthread_mutex_lock(&d_shared->mutex) == EOWNERDEAD)
        pthread_mutex_consistent(&d_shared->mutex);
}

void Air::unlock() { pthread_mutex_unlock(&d_shared->mutex); }

double Air::now_s()
{
    const double wall = wall_s();
    double goal = d_shared->now_s + wall - std::exchange(d_shared->stamped_s, wall);
    if (d_shared->fast) {
        // Silence passes in real time, so that time-outs keep their meaning.
        for (const Station& radio : d_shared->stations)
            goal = std::max(goal, radio.sent_until_s);
        for (const Station& radio : d_shared->stations) {
            if (radio.sending && wall - radio.sender_seen_s < patience_s)
                goal = std::min(goal, radio.sent_until_s);
            if (radio.listening && wall - radio.listener_seen_s < patience_s)
                goal = std::min(goal, radio.heard_until_s + max_lead_s);
        }
    }
    return d_shared->now_s = std::max(d_shared->now_s, goal);
}

bool Air::waits_for(double lag_s) const
{
    return d_shared->fast && lag_s < 1.01 * max_lead_s;
}

void Air::nap(double wait_s) const
{
    const double longest_s = d_shared->fast ? 200e-6 : 5e-3;
    std::this_thread::sleep_for(
        std::chrono::duration<double>(std::clamp(wait_s, 50e-6, longest_s)));
}

} // namespace gr::unipolar::virtual_usrp
