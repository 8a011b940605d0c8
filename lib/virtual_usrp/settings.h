// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/model.h"

#include <complex>
#include <cstdint>

namespace gr::unipolar::virtual_usrp {

/// One way from a sender's antenna to the receiver's.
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

constexpr double forever_s = 1e18;

inline double from_db(double db) { return std::pow(10, db / 20); }

/// True for the arguments that UHD's drivers take, and those that SoapySDR adds. A number
/// at the end chooses one of several motherboards.
inline bool is_for_uhd(const std::string& key)
{
    static const std::regex keys(
        "(type|name|serial|product|claimed|resource|vid|pid|port|mtu|spp|fpga|fw|mcr|"
        "driver|label|soapy.*|(.*_)?addr|(.*_)?(rpc|discovery)[-_]port|niusrpriorpc_port|"
        "(num_)?(recv|send)_(frames|frame_size|buff_size|buff_fullness|offload.*)|"
        "num_poll_offload_threads|poll_offload_.*|ups_per_(sec|fifo)|use_dpdk|dpdk_.*|"
        "(clock|time|rx_lo|tx_lo)_source|(dboard_clock|system_ref|converter)_rate|"
        "(ref_clk|ext_clock)_freq|[rt]x_(band_map|gain_profile)|(enable|skip|cal)_.*|"
        "(init|tracking)_cals(_timeout)?|ignore[-_]cal[-_]file|self_cal_adc_delay|"
        "ext_adc_self_test(_duration)?|(blank|recover_mb)_eeprom|serialize_init|"
        "force_reinit|find_all|identify|no_reload_fpga|pps_export|forward_(eth|bcast)|"
        "rfic_digital_loopback|sync_time|underflow_policy|extension)[0-9]*");
    return key.size() < 64 && std::regex_match(key, keys);
}

/// The device arguments, which docs/virtual-usrp.md lists. Each describes this radio, or
/// the channel to its receiver. Levels are amplitudes unless the name says otherwise.
struct Settings {
    explicit Settings(const uhd::device_addr_t& args)
        : model(choose_model(args)), read(args, model.default_args)
    {
        clock_follows_rates = model.is_b2xx && !args.has_key("master_clock_rate");
        const auto& clocks = model.master_clocks_hz;
        dsp::require(clocks.empty() ||
                         std::count(clocks.begin(), clocks.end(), master_clock_hz),
                     "a ", model.name, " has no master_clock_rate of ", master_clock_hz);
        dsp::require(doppler_hz > 0 || rician_k == 0,
                     "rician_k describes fading, so it needs a doppler above 0");

        path_loss_db += read.value("extra_loss_db", 0, -path_loss_db, 400);
        for (const auto& fade : read.list("fades", "off", "SECONDS:SECONDS:DB"))
            fades.push_back({parse_number("a fade's start", fade[0], 0, 1e9),
                             parse_number("a fade's length", fade[1], 0, 1e9),
                             parse_number("a fade's depth", fade[2], 0, 400)});

        const double delay_s = read.value("delay", 20e-9, 0, 0.01);
        paths.push_back({delay_s, 1});
        for (const auto& echo :
             read.list("echoes", "-20:50e-9:70", "DB:SECONDS:DEGREES")) {
            const double level_db = parse_number("an echo's level", echo[0], off_db, 20);
            const double lag_s = parse_number("an echo's delay", echo[1], 0, 0.01);
            const double degrees = parse_number("an echo's phase", echo[2], -360, 360);
            paths.push_back(
                {delay_s + lag_s, std::polar(from_db(level_db), degrees * M_PI / 180)});
        }

        for (const auto& spur : read.list("spurs", "off", "DB:HERTZ"))
            spurs.push_back({from_db(parse_number("a spur's level", spur[0], off_db, 0)),
                             parse_number("a spur's frequency", spur[1], -125e6, 125e6)});

        for (const auto& other :
             read.list("neighbours", "off", "KIND:DBM:SECONDS:SHARE")) {
            dsp::require(other[0] == "noise" || other[0] == "gfsk",
                         "a neighbour's kind must be noise or gfsk, not '", other[0],
                         "'");
            neighbours.push_back(
                {other[0] == "gfsk",
                 from_db(parse_number("a neighbour's level", other[1], off_db, 30)),
                 parse_number("a neighbour's burst length", other[2], 1e-6, 10),
                 parse_number("a neighbour's share of time", other[3], 0, 1)});
        }

        for (const std::string& key : read.unread_keys())
            dsp::require(key == "model" || is_for_uhd(key),
                         "the virtual USRP has no argument '", key,
                         "': docs/virtual-usrp.md lists its arguments");
    }

    Model model;
    /// A number is read by its key, its default if it has one, and its range.
    Arguments read;

    std::string air = read.name("air", "default");
    std::string serial = read.name("serial", "");
    std::optional<bool> fast = read.either("pace", "real", "fast");
    std::uint64_t seed = read.value("seed", 0, 0, 1e15);
    double claim_s = read.value("claim_time", 0, 0, 3600);
    double vanish_after_s = read.value("vanish_after", forever_s, 0, 1e9);

    // The next three are drawn from the seed if they are unset.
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
    double compression_dbm = read.level_db("compression_dbm", off_db, -100, 100);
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
    double noise_knee_db = read.level_db("noise_knee_db", off_db, -100, 100);
    double blocking = from_db(-read.value("blocking_db", 15, 0, 400));
    std::vector<Spur> spurs;
    double dc_offset = from_db(read.level_db("dc_offset_db", -40));
    double dc_corner_hz = read.value("dc_corner", 10e3, 0, 1e6);
    std::optional<double> rx_buffer_s = read.maybe("rx_buffer", 1e-3, 10);
    std::int64_t overflow_every = read.value("overflow_every", 0, 0, 1e15);
    std::int64_t overflow_gap = read.value("overflow_gap", 1000, 1, 1e9);
};

} // namespace gr::unipolar::virtual_usrp
