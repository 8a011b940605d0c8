// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/air_file.h"
#include "virtual_usrp/settings.h"
#include "virtual_usrp/tuning.h"

#include <pthread.h>

#include <cstdint>

/// The medium that virtual radios share: one block of shared memory.
///
/// Each radio has a station in it, where it leaves what it transmits, stamped with air
/// time. Receivers read all stations.
namespace gr::unipolar::virtual_usrp {

struct Burst {
    double start_s;
    double rate_hz;
    double phase_cycles;
    double lo_leakage, iq_image;
    int cic_ratio; ///< the master clock over the rate, or 0 for no droop
    bool real;
    bool radiates;
    std::int64_t first; ///< its place in the transmitter's samples
    std::int64_t count;

    double end_s() const { return start_s + count / rate_hz; }
};

struct Transmitter {
    static constexpr std::int64_t burst_slots = 4096, sample_slots = 1 << 21;

    std::int64_t burst_count, sample_count;
    double sent_until_s;
    bool sending;  ///< fast air waits for a burst that is open
    double seen_s; ///< when the host last called send(), by the wall clock
    Timeline tunings;
    Burst bursts[burst_slots];
    std::int16_t samples[sample_slots][2];

    /// 0 is the latest.
    Burst& recent(std::int64_t age)
    {
        return bursts[(burst_count - 1 - age) % burst_slots];
    }
    std::int64_t bursts_kept() const { return std::min(burst_count, burst_slots); }
};

struct Receiver {
    double heard_until_s;
    bool listening; ///< fast air waits for a receiver that streams
    double seen_s;  ///< when the host last called recv(), by the wall clock
    Timeline tunings;
};

struct Station {
    char serial[64];
    Transmitter transmitters[max_channels];
    Receiver receivers[max_channels];
};

/// Seconds on a clock that all processes share.
double wall_s();

class Air
{
public:
    static constexpr int stations = AirFile::slots;

    explicit Air(const Settings& settings);

    /// Guards the shared state, against threads and processes alike.
    void lock();
    void unlock();

    /// Air time. At real pace it follows the wall clock. At fast pace it runs ahead as
    /// far as every streaming radio allows. Needs the lock.
    double now_s();

    /// True if a receiver this far behind has the air waiting for it, and so loses
    /// nothing.
    bool waits_for(double lag_s) const;

    /// Sleeps until `wait_s` of air time may have passed, or less. Call without the lock.
    void nap(double wait_s) const;

    int own_index() const { return d_index; }
    Station& own() { return station(d_index); }
    Station& station(int index);

private:
    struct Shared;

    AirFile d_file;
    Shared* d_shared;
    int d_index = -1;
};

} // namespace gr::unipolar::virtual_usrp
