// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/workspace.h"

#include "modem/rx/estimate/clipping.h"

namespace gr::unipolar::modem {
namespace {

/// On a steady channel, the payload's variance is at most this many times the training's.
constexpr float usual_variance_ratio = 1.45F;
/// The lead is short, so its noise may read this many times too low.
constexpr float lead_noise_margin = 1.8F;

} // namespace

void Workspace::start(const CapturedBurst& burst, const DecodeSettings& settings)
{
    payload.start(burst.header, burst.layout, settings, burst.budget_share);
    front_end.set_bias(burst.header.drive.bias);
    front_end.set_detector(first_detector(settings.detector));
    saw_interference = burst.saw_interference;
    saw_hits = false;
    reader.attach(burst.samples.get(), burst.sample_count, true);
    reader.start(burst.timing);
    if (burst.timing.is_filtered) {
        reader.filtered = burst.filtered;
        front_end.detect_header(1, payload.detection);
    }
}

void Workspace::detect()
{
    front_end.detect_burst(payload.layout(), payload.detection);
    snr = front_end.burst_snr(payload.layout(), payload.detection);
    saw_hits |= !payload.detection.weights.empty();
    front_end.allow_for_noise(snr.noise_power, payload.detection.channel);
}

bool Workspace::detect_weighted()
{
    TimingEstimate& timing = reader.timing;
    timing.weighs_chips = true;
    detect();
    // The header's reader may have mistaken a hit for an echo or for a slow channel.
    if (payload.detection.is_training_hit() &&
        (timing.shift_chips != 0 || timing.pole > 0)) {
        front_end.detect_header(1, payload.detection);
        detect();
    }
    return timing.weighs_chips = !payload.detection.weights.empty();
}

bool Workspace::decode() { return payload.decode(stated_limits(payload.header())); }

Estimate Workspace::estimate() const
{
    return {reader.timing, front_end.detector(), snr, payload.detection,
            payload.budget.spent};
}

void Workspace::restore(Estimate estimate)
{
    // An attempt may have filtered the samples in another way.
    reader.restart(estimate.timing);
    reader.reach(payload.layout().needed_chips());
    front_end.set_detector(estimate.detector);
    snr = estimate.snr;
    payload.detection = std::move(estimate.detection);
    if (payload.budget.spent > estimate.passes)
        decode();
}

/// The training can look worse than the payload is. A training that lay in a fade has
/// less power than the payload. A training that a curve bent has more noise than the
/// silent lead.
bool Workspace::is_decodable() const
{
    const float* chips = payload.detection.chips.data();
    const float gain = dsp::variance_of(chips + training_len,
                                        payload.layout().needed_chips() - training_len) /
                       (usual_variance_ratio * dsp::variance_of(chips, training_len));
    const float undistorted = lead_noise_margin * reader.timing.lead_noise_variance /
                              payload.detection.channel.noise_power;
    return payload.is_decodable(std::min(undistorted, 1.0F) / std::max(gain, 1.0F));
}

} // namespace gr::unipolar::modem
