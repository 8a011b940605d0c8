// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/device_addr.hpp>
#include <uhd/types/ranges.hpp>

#include <optional>
#include <string>
#include <vector>

namespace gr::unipolar::virtual_usrp {

constexpr double lo_step_hz = 2.4;
constexpr int max_channels = 2;

/// One direction of a model's hardware.
struct Side {
    uhd::meta_range_t gains_db;
    /// The power at the antenna that equals full scale when the gain is 0 dB.
    double full_scale_dbm;
    /// The highest sample rate is the master clock divided by this.
    int min_division;
    /// Samples buffered between the host and the converter. Unset, the depth is a time.
    std::optional<double> buffer_samples;
};

/// Which of UHD's two calls for the receiver's DC offset a radio takes.
enum class DcControl {
    both,
    warns_of_value, ///< removal can be switched, and an offset is ignored
    refuses_value,  ///< the same, but an offset throws
    refuses_both,   ///< switching on throws too, and switching off does nothing
};

/// What the `model` argument selects: fixed hardware, and defaults for other arguments.
/// With none named, it has a B200's ranges and fewer faults.
struct Model {
    std::string name = "Virtual USRP";
    uhd::meta_range_t lo_range_hz{50e6, 6e9, lo_step_hz};
    double bandwidth_hz = 56e6;
    double reference_ppm = 2; ///< the tolerance of the crystal
    bool has_digital_tuner = true;
    bool has_lf_boards = true;
    DcControl dc_control = DcControl::both;
    /// Every division of the master clock up to this can be had, the even ones up to
    /// twice this, and every fourth up to four times.
    int max_cic_ratio = 512;
    int max_division = 512;
    /// Its digital tuner has 24 bits, and UHD rounds the division in place of the rate.
    bool is_rfnoc = false;
    std::vector<double> master_clocks_hz; ///< empty if any can be had
    std::string board_name = "Virtual RF", front_end = "A";
    std::vector<std::string> time_sources{"none", "internal", "external"};
    /// With the LO at or under the first, in Hz, the receive gain stops at the second.
    std::pair<double, double> low_band_gain{0, 0};
    /// In each direction. A second channel shares the first channel's LO and filter.
    int channels = 1;
    /// The connector that both sends and receives, and the one that only receives.
    std::string shared_connector = "TX/RX", rx_connector = "RX2";
    /// A burst is lost if the receiver is streaming from the shared connector.
    bool switch_jams = false;
    /// How long a burst ramps up, at least, if the receiver is on the shared connector.
    double shared_transient_s = 0;
    /// Its analogue filter can be narrowed, and a retune stops both directions.
    bool has_ad9361 = false;
    /// The FPGA sets the LO and the gain, so they wait for a command's time as the DSP
    /// does.
    bool times_front_end = false;
    /// It is on USB, and its master clock follows the sample rates unless one is given.
    bool is_b2xx = false;
    bool hides_when_claimed = false;
    Side rx{{0.0, 76.0, 1.0}, -15, 1, {}};
    Side tx{{0.0, 89.75, 0.25}, -70, 1, {}};
    std::string default_args;
};

Model choose_model(const uhd::device_addr_t& args);

} // namespace gr::unipolar::virtual_usrp
