// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/chip_clock.h"

#include "modem/frame/layout.h"

#include <algorithm>
#include <cmath>

namespace gr::unipolar::modem {
namespace {

constexpr double likely_drift = 100e-6, max_drift = 2000e-6;
constexpr double least_marker_error = 0.004;
constexpr double radians_per_chip = M_PI / 2;

/// The pattern 0 0 1 1 peaks here.
constexpr double peak_chip = 2.5;

} // namespace

MarkerReading read_marker(const dsp::Complex* chips, int polarity)
{
    constexpr int count = MarkerReading::chips;
    double by_phase[4] = {}, energy = 0;
    for (int k = 0; k < count; ++k) {
        const std::complex<double> chip = chips[k];
        const double value = polarity ? polarity * chip.real() : std::norm(chip);
        by_phase[k % 4] += value;
        energy += value * value;
    }
    const double sum = by_phase[0] + by_phase[1] + by_phase[2] + by_phase[3];
    const std::complex<double> tone(by_phase[0] - by_phase[2], by_phase[1] - by_phase[3]);
    const double coherence = 2 * std::norm(tone) / (count * energy - sum * sum);
    if (!(coherence > 0 && coherence < 2))
        return {0, 0};
    return {std::remainder(std::arg(tone) / radians_per_chip - peak_chip, 4),
            std::min(coherence, 1.0)};
}

ChipClock::ChipClock(double coherence)
{
    const double variance = (1 - coherence) / (coherence * MarkerReading::chips *
                                               std::pow(radians_per_chip, 2));
    d_regularisation =
        (variance + std::pow(least_marker_error, 2)) / std::pow(likely_drift, 2);
}

void ChipClock::add(double chip, double delay_chips)
{
    d_count += 1;
    d_chips += chip;
    d_chips_squared += chip * chip;
    d_late += delay_chips;
    d_product += chip * delay_chips;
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
