// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/training_lock.h"

#include "modem/rx/acquire/markers.h"

#include <numeric>

namespace gr::unipolar::modem {
namespace {

/// Noise gives a marker a coherence of 0.045 on average.
constexpr double min_coherence = 0.1, min_faint_coherence = 0.05;
/// A later marker needs this share of the coherence of the training's markers.
constexpr double min_relative_coherence = 0.35;
/// The part of the lead that no pulse reaches.
constexpr int silence_start = 4 - lead_len, silence_len = 24;

void measure_lead(ChipReader& reader)
{
    dsp::Complex chips[silence_len];
    reader.read(silence_start, silence_len, chips);
    const dsp::Complex mean =
        std::accumulate(chips, chips + silence_len, dsp::Complex()) / float(silence_len);
    float energy = 0;
    for (const dsp::Complex chip : chips)
        energy += std::norm(chip - mean);
    reader.timing.lead_noise_variance =
        energy / (silence_len - 1) / (reader.is_baseband() ? 1 : 2);
    // The estimate has noise of its own, so it pays only where the DC exceeds the noise.
    if (std::norm(mean) > 2 * reader.timing.lead_noise_variance)
        reader.timing.dc = mean;
}

} // namespace

TrainingLock::TrainingLock(int opening_chips)
    : d_opening_chips(opening_chips),
      d_carrier_estimator(&training()[marker_len], sync_len)
{
}

bool TrainingLock::lock(ChipReader& reader)
{
    TimingEstimate& timing = reader.timing;
    reader.reach(d_opening_chips + margin_chips);
    measure_lead(reader);
    if (!reader.is_baseband()) {
        dsp::Complex chips[sync_len];
        reader.read(marker_len, sync_len, chips);
        timing.cycles_per_sample = d_carrier_estimator.estimate(chips) / reader.sps();
    }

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

bool TrainingLock::lock_filtered(ChipReader& reader, const dsp::Spurs& spurs)
{
    const TimingEstimate earlier = reader.timing;
    reader.restart({earlier.polarity, earlier.is_sync_faint, true,
                    earlier.cycles_per_sample, spurs});
    const bool is_locked = lock(reader);
    if (!is_locked)
        reader.timing = earlier;
    return is_locked;
}

} // namespace gr::unipolar::modem
