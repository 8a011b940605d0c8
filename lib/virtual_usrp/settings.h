// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/model.h"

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

/// A tone that the receiver itself makes.
struct Spur {
    double amplitude;
    double offset_hz; ///< from the centre of the sampled band
};

/// A time in which the path loses more, counted from the radio's opening.
struct Fade {
    double start_s, length_s, depth_db;
};

/// The device arguments, which docs/virtual-usrp.md lists. Each describes this radio, or
/// the channel to its receiver. Levels are amplitudes unless the name says otherwise.
struct Settings {
    explicit Settings(const uhd::device_addr_t& args);

    Model model;
    std::string air;
    std::string serial;
    std::optional<bool> fast;
    std::uint64_t seed;
    double claim_s;
    std::optional<double> vanish_after_s;

    double master_clock_hz;
    std::optional<double> lo_ppm, clock_ppm,
        sampling_phase; ///< drawn from the seed if unset
    double lock_time_s, ref_lock_time_s;
    double converter_steps; ///< from zero to full scale
    double iq_image;
    double linewidth_hz, drift_hz_per_s;
    bool cic_droop;

    double lo_leakage;
    double tx_slope_db_per_ghz;
    std::optional<double> compression_dbm;
    double transient_s;
    double latency_s;
    std::int64_t underflow_every;

    double path_loss_db; ///< with extra_loss_db added
    std::optional<double> isolation_db;
    std::vector<Fade> fades;
    std::vector<Path> paths;
    double doppler_hz, rician_k;
    double second_path_gain;

    double diode_knee; ///< in sqrt(mW)
    double diode_bandwidth_hz, diode_noise;

    double noise_dbm_hz;
    std::optional<double> noise_knee_db;
    double blocking_db;
    std::vector<Spur> spurs;
    double dc_offset;
    double dc_corner_hz;
    std::optional<double> rx_buffer_s;
    std::int64_t overflow_every, overflow_gap;
};

inline double from_db(double db) { return std::pow(10, db / 20); }

} // namespace gr::unipolar::virtual_usrp
