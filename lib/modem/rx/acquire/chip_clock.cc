// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/chip_clock.h"

#include "modem/rx/acquire/markers.h"

#include <algorithm>
#include <cmath>

namespace gr::unipolar::modem {
namespace {

constexpr double likely_drift = 100e-6, max_drift = 2000e-6;
constexpr double least_marker_error = 0.004;
/// A marker counts in full while its SNR is within this factor of a clean marker's.
constexpr double snr_tolerance = 3;

/// Above the bound, the coherence tells more of the marker's harmonic than of its noise.
double snr_of(double coherence) { return coherence / std::max(1 - coherence, 0.03); }

} // namespace

ChipClock::ChipClock(double coherence) : d_clean_snr(snr_of(coherence))
{
    const double variance =
        (1 - coherence) / (coherence * MarkerReading::chips * std::pow(M_PI / 2, 2));
    d_regularisation =
        (variance + std::pow(least_marker_error, 2)) / std::pow(likely_drift, 2);
}

void ChipClock::add(double chip, double delay_chips, double coherence)
{
    const double weight =
        std::pow(std::min(snr_tolerance * snr_of(coherence) / d_clean_snr, 1.0), 2);
    d_count += weight;
    d_chips += weight * chip;
    d_chips_squared += weight * chip * chip;
    d_late += weight * delay_chips;
    d_product += weight * chip * delay_chips;
    const double spread = d_chips_squared - d_chips * d_chips / d_count;
    // The training is too short to show a drift. A wrong drift could move the next marker
    // by more than the two chips within which its phase is unambiguous.
    if (spread > training_len * training_len)
        d_drift = std::clamp((d_product - d_chips * d_late / d_count) /
                                 (spread + d_regularisation),
                             -max_drift, max_drift);
    d_offset = std::clamp<double>((d_late - d_drift * d_chips) / d_count, -max_offset,
                                  max_offset);
}

} // namespace gr::unipolar::modem
