// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/air.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace gr::unipolar::virtual_usrp {
namespace {

/// Fast air stops waiting for a radio that has done nothing for this long.
constexpr double patience_s = 3;
/// How far fast air may run ahead of a receiver.
constexpr double max_lead_s = 0.02;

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
    : d_file(settings.air, sizeof(Shared)),
      d_shared(static_cast<Shared*>(d_file.memory()))
{
    if (d_file.is_new()) {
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
        if (!d_file.claimed(index))
            d_index = index;
        else if (!settings.serial.empty() && settings.serial == station(index).serial)
            throw uhd::runtime_error("the radio with serial " + settings.serial +
                                     " is busy");
    }
    if (d_index < 0)
        throw uhd::runtime_error("all " + std::to_string(stations) +
                                 " radios on the air '" + settings.air + "' are busy");
    lock();
    own().serial[settings.serial.copy(own().serial, sizeof own().serial - 1)] = '\0';
    unlock();
    d_file.claim(d_index);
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
        double limit = Timeline::forever_s;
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
