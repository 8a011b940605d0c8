// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/model.h"

#include <complex>
#include <cstdint>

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

/// Another system in the receiver's band, which sends bursts at random.
struct Neighbour {
    bool is_gfsk;     ///< like Bluetooth LE. Otherwise it is white noise, like Wi-Fi
    double amplitude; ///< during a burst, in sqrt(mW)
    double burst_s, share_of_time;
};

inline double from_db(double db) { return std::pow(10, db / 20); }

/// The device arguments, which docs/virtual-usrp.md lists. Each describes this radio, or
/// the channel to its receiver. Levels are amplitudes unless the name says otherwise.
struct Settings {
    explicit Settings(const uhd::device_addr_t& args);

    Model model;
    /// A number is read by its key, its default if it has one, and its range.
    Arguments read;

    std::string air = read.name("air", "default");
    std::string serial = read.name("serial", "");
    std::optional<bool> fast = read.either("pace", "real", "fast");
    std::uint64_t seed = read.value("seed", 0, 0, 1e15);
    double claim_s = read.value("claim_time", 0, 0, 3600);
    std::optional<double> vanish_after_s = read.maybe("vanish_after", 0, 1e9);

    // These are drawn from the seed if they are unset.
    std::optional<double> lo_ppm = read.maybe("lo_ppm", -1000, 1000);
    std::optional<double> clock_ppm = read.maybe("clock_ppm", -1000, 1000);
    std::optional<double> sampling_phase = read.maybe("sampling_phase", 0, 1);

    double master_clock_hz = read.value("master_clock_rate", 32e6, 220e3, 250e6);
    bool clock_follows_rates;
    double lock_time_s = read.value("lock_time", 0.005, 0, 3600);
    double ref_lock_time_s = read.value("ref_lock_time", 0, 0, 3600);
    /// From zero to full scale.
    int converter_steps = std::ldexp(1, read.value("bits", 12, 2, 16) - 1);
    double iq_image = from_db(read.level_db("iq_image_db", -40));
    double linewidth_hz = read.value("linewidth", 0, 0, 1e7);
    double drift_hz_per_s = read.value("drift", 0, -1e9, 1e9);
    bool cic_droop = read.either("cic_droop", "off", "on").value_or(false);

    double lo_leakage = from_db(read.level_db("lo_leakage_db", -45));
    double tx_slope_db_per_ghz = read.value("tx_slope_db", 0, 0, 20);
    std::optional<double> compression_dbm = read.unless_off("compression_dbm", -100, 100);
    double transient_s = read.value("transient", 80e-6, 0, 1);
    double latency_s = read.value("latency", 0.03, 0, 1);
    std::int64_t underflow_every = read.value("underflow_every", 0, 0, 1e15);

    double path_loss_db = read.value("path_loss_db", 40, 0, 400); ///< plus extra_loss_db
    std::optional<double> isolation_db = read.maybe("isolation_db", 0, 400);
    /// Whether the antenna is on the shared connector. Unset, both connectors have one.
    std::optional<bool> antenna_is_shared = read.either(
        "antenna_on", model.rx_connector.c_str(), model.shared_connector.c_str());
    std::vector<Fade> fades;
    std::vector<Neighbour> neighbours;
    std::vector<Path> paths; ///< the direct one, and then the echoes
    double doppler_hz = read.value("doppler", 0, 0, 1e4);
    double rician_k = read.value("rician_k", 0, 0, 1e6);
    double second_path_gain = from_db(-read.value("second_loss_db", 0, -100, 400));

    /// In sqrt(mW).
    double diode_knee = from_db(read.value("diode_knee_dbm", -60, -200, 100));
    double diode_bandwidth_hz = read.value("diode_bandwidth", 5e6, 1e3, 1e10);
    double diode_noise = from_db(read.level_db("diode_noise_db", -80));

    double noise_dbm_hz = read.level_db("noise_dbm_hz", -166);
    std::optional<double> noise_knee_db = read.unless_off("noise_knee_db", -100, 100);
    double blocking = from_db(-read.value("blocking_db", 15, 0, 400));
    std::vector<Spur> spurs;
    double dc_offset = from_db(read.level_db("dc_offset_db", -40));
    double dc_corner_hz = read.value("dc_corner", 10e3, 0, 1e6);
    std::optional<double> rx_buffer_s = read.maybe("rx_buffer", 1e-3, 10);
    std::int64_t overflow_every = read.value("overflow_every", 0, 0, 1e15);
    std::int64_t overflow_gap = read.value("overflow_gap", 1000, 1, 1e9);
};

} // namespace gr::unipolar::virtual_usrp
