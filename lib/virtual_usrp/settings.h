// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/device_addr.hpp>

#include <complex>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gr::unipolar::virtual_usrp {

struct Path {
    double delay_s;
    std::complex<double> gain;
};

/// The device arguments, which docs/virtual-usrp.md lists. Each describes this radio, or
/// the way to its receiver. Levels are amplitudes unless the name says otherwise.
struct Settings {
    explicit Settings(const uhd::device_addr_t& args);

    std::string air;
    std::string serial;
    std::optional<bool> fast;
    std::uint64_t seed;

    double master_clock_hz;
    std::optional<double> lo_ppm, clock_ppm,
        sampling_phase; ///< drawn from the seed if unset
    double lock_time_s;
    double converter_steps; ///< from zero to full scale
    double iq_image;

    double lo_leakage;
    double transient_s;
    double latency_s;

    double path_loss_db;
    std::vector<Path> paths;
    double noise_dbm_hz;
    double dc_offset;
    double dc_corner_hz;
    double rx_buffer_s;
    std::int64_t overflow_every;
};

inline double from_db(double db) { return std::pow(10, db / 20); }

} // namespace gr::unipolar::virtual_usrp
