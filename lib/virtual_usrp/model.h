// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/device_addr.hpp>
#include <uhd/types/ranges.hpp>

#include <optional>
#include <string>

namespace gr::unipolar::virtual_usrp {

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

/// What the `model` argument selects: fixed hardware, and defaults for other arguments.
struct Model {
    std::string name;
    uhd::meta_range_t lo_range_hz;
    double bandwidth_hz;
    double reference_ppm; ///< the tolerance of the crystal
    bool has_digital_tuner;
    bool has_lf_boards;
    bool has_manual_dc_offset;
    Side rx, tx;
    std::string default_args;
};

/// The model that `args` names. With none named, a B200's ranges with fewer faults.
Model choose_model(const uhd::device_addr_t& args);

} // namespace gr::unipolar::virtual_usrp
