// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/markers.h"

namespace gr::unipolar::modem {
namespace {

/// After this many markers in a row are missing, the burst was cut off.
constexpr int max_missed_markers = 8;
constexpr double radians_per_chip = M_PI / 2;
/// The pattern 0 0 1 1 peaks here.
constexpr double peak_chip = 2.5;

/// Noise gives a marker a coherence of 0.045 on average.
constexpr double min_coherence = 0.1, min_faint_coherence = 0.05;
/// A later marker needs this share of the coherence of the training's markers.
constexpr double min_relative_coherence = 0.35;

constexpr double likely_drift = 100e-6, max_drift = 2000e-6;
constexpr double least_marker_error = 0.004;
/// A marker counts in full while its SNR is within this factor of a clean marker's.
constexpr double snr_tolerance = 3;

/// Above 0.97, the coherence tells more of the marker's distortion than of its noise.
double snr_of(double coherence) { return coherence / std::max(1 - coherence, 0.03); }

void measure_lead(ChipReader& reader)
{
    dsp::Complex chips[silence_len];
    reader.read(silence_start, silence_len, chips);
    const dsp::Complex mean = dsp::mean(chips, silence_len);
    float energy = 0;
    for (const dsp::Complex chip : chips)
        energy += std::norm(chip - mean);
    reader.timing.lead_noise_variance =
        energy / (silence_len - 1) / (reader.is_baseband() ? 1 : 2);
    for (const auto [first, end] : reader.filtered.blanked)
        if (first < reader.position_of(0) && end > reader.position_of(-lead_len))
            reader.timing.lead_noise_variance = INFINITY;
    // The estimate has noise of its own, so it pays only where the DC exceeds the noise.
    if (std::norm(mean) > 2 * reader.timing.lead_noise_variance)
        reader.timing.dc = mean;
}

/// Reads the marker that should begin at the chip `start`.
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

bool lock_to_training(ChipReader& reader)
{
    TimingEstimate& timing = reader.timing;
    reader.reach(reader.opening_chips + lock_margin_chips);
    measure_lead(reader);
    if (!reader.is_baseband())
        timing.cycles_per_sample = reader.measure_carrier();

    constexpr int starts[] = {0, marker_len + sync_len};
    const MarkerReading markers[] = {read_marker(reader, starts[0]),
                                     read_marker(reader, starts[1])};
    const double coherence = (markers[0].coherence + markers[1].coherence) / 2;
    if (coherence < min_faint_coherence)
        return false;
    timing.is_faint = timing.is_sync_faint || coherence < min_coherence;
    timing.min_coherence = min_relative_coherence * coherence;
    timing.clock = ChipClock(std::max(markers[0].coherence, markers[1].coherence));
    for (const int k : {0, 1})
        if (markers[k].coherence > timing.min_coherence)
            timing.clock.add(starts[k] + MarkerReading::centre, markers[k].delay_chips,
                             markers[k].coherence);
    return true;
}

bool lock_filtered(ChipReader& reader, dsp::Spurs spurs)
{
    const TimingEstimate earlier = reader.timing;
    if (!spurs.close_tone)
        spurs.close_tone = reader.find_close_tone();
    const auto lock = [&](std::optional<double> carrier) {
        reader.restart({earlier.polarity, earlier.is_sync_faint, true, carrier, spurs});
        return lock_to_training(reader);
    };
    // A close tone has spoilt the measure of the carrier, which the filter needs.
    const bool is_locked =
        (!spurs.close_tone || lock({})) && lock(reader.timing.cycles_per_sample);
    if (!is_locked)
        reader.timing = earlier;
    return is_locked;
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
