// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/markers.h"

namespace gr::unipolar::modem {
namespace {

/// After this many markers in a row are missing, the burst was cut off.
constexpr int max_missed_markers = 8;
constexpr double radians_per_chip = M_PI / 2;
/// The pattern 0 0 1 1 peaks here.
constexpr double peak_chip = 2.5;

} // namespace

MarkerReading read_marker(ChipReader& reader, int start)
{
    constexpr int count = MarkerReading::chips;
    dsp::Complex chips[count];
    reader.read(start + MarkerReading::first_chip, count, chips, false);
    const int polarity = reader.is_baseband() ? reader.timing.polarity : 0;
    double by_phase[4] = {}, energy = 0;
    for (int k = 0; k < count; ++k) {
        const std::complex<double> chip = chips[k];
        const double value = polarity ? polarity * chip.real() : std::norm(chip);
        by_phase[k % 4] += value;
        energy += value * value;
    }
    const double sum = by_phase[0] + by_phase[1] + by_phase[2] + by_phase[3];
    const std::complex<double> tone(by_phase[0] - by_phase[2], by_phase[1] - by_phase[3]);
    // The tone's harmonic is no noise. Behind an opposing echo it outweighs the tone.
    const double harmonic = by_phase[0] - by_phase[1] + by_phase[2] - by_phase[3];
    const double coherence =
        2 * std::norm(tone) / (count * energy - sum * sum - harmonic * harmonic);
    if (!(coherence > 0 && coherence < 2))
        return {0, 0};
    return {std::remainder(std::arg(tone) / radians_per_chip - peak_chip, 4),
            std::min(coherence, 1.0)};
}

Progress follow_markers(ChipReader& reader, const BurstLayout& layout)
{
    TimingEstimate& timing = reader.timing;
    for (int& next = timing.next_marker; next < layout.markers(); ++next) {
        const int start = layout.marker_start(next);
        if (!reader.reach(start + MarkerReading::first_chip + MarkerReading::chips))
            return Progress::waiting;
        const MarkerReading marker = read_marker(reader, start);
        if (next == 0)
            timing.lacks_first_marker = marker.coherence <= 2 * timing.min_coherence;
        if (marker.coherence > timing.min_coherence) {
            const double chip = start + MarkerReading::centre;
            timing.clock.add(chip, timing.clock.time(chip) - chip + marker.delay_chips,
                             marker.coherence);
            timing.missed_markers = 0;
            if (std::abs(marker.delay_chips) < 0.5)
                timing.confirmed_chips = start;
        } else if (++timing.missed_markers >= max_missed_markers) {
            return Progress::lost;
        }
    }
    return reader.reach(layout.needed_chips()) ? Progress::complete : Progress::waiting;
}

} // namespace gr::unipolar::modem
