// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/gain_tracker.h"

#include "base/vector.h"

#include <Eigen/LU>

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

/// Half-widths of the kernel, in spacings of the readings.
constexpr float widths[] = {2.2F, 3.2F, 5, 8, 14};
/// The gain is computed at this interval, and interpolated.
constexpr int stride_chips = 64;
/// In a deeper fade than this, dividing by the gain would only magnify noise.
constexpr float min_gain = 0.02F;

} // namespace

GainTracker::GainTracker(std::vector<Reading> readings)
    : d_readings(std::move(readings)),
      d_spacing_chips((d_readings.back().chip - d_readings.front().chip + 1) /
                      std::max<int>(d_readings.size() - 1, 1))
{
}

bool GainTracker::is_changing() const
{
    double weights = 0, sum = 0, squares = 0;
    for (const Reading& reading : d_readings) {
        weights += 1 / reading.variance;
        sum += reading.gain / reading.variance;
        squares += reading.gain * reading.gain / reading.variance;
    }
    // This is chi-squared, against its mean plus about four standard deviations.
    const double freedom = d_readings.size() - 1.0;
    return squares - sum * sum / weights > freedom + 6 * std::sqrt(freedom) + 4;
}

float GainTracker::smoothed(float chip, float width_chips, int left_out) const
{
    const auto first = std::partition_point(
        d_readings.begin(), d_readings.end(),
        [&](const Reading& reading) { return reading.chip <= chip - width_chips; });
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d moments = Eigen::Vector3d::Zero();
    for (auto reading = first;
         reading != d_readings.end() && reading->chip < chip + width_chips; ++reading) {
        const double u = (reading->chip - chip) / width_chips;
        const double weight = std::pow(1 - u * u, 2) / reading->variance;
        const Eigen::Vector3d powers(1, u, u * u);
        if (reading - d_readings.begin() != left_out) {
            normal += weight * powers * powers.transpose();
            moments += weight * reading->gain * powers;
        }
    }
    // With too few readings, this ridge reduces the parabola to a line or a constant.
    normal.diagonal() += normal(0, 0) * Eigen::Vector3d(0, 1e-4, 2e-3);
    return normal.inverse().row(0).dot(moments);
}

float GainTracker::best_width_chips() const
{
    float best = widths[0] * d_spacing_chips, least_error = INFINITY;
    for (const float width : widths) {
        float error = 0;
        for (int i = 1; i + 1 < static_cast<int>(d_readings.size()); ++i) {
            const auto [chip, gain, variance] = d_readings[i];
            error +=
                std::pow(smoothed(chip, width * d_spacing_chips, i) - gain, 2) / variance;
        }
        if (error < least_error) {
            least_error = error;
            best = width * d_spacing_chips;
        }
    }
    return best;
}

void GainTracker::gains(int count, float* out) const
{
    const float width_chips = best_width_chips();
    const auto gain_at = [&](int chip) {
        const float within =
            std::clamp<float>(chip, d_readings.front().chip - d_spacing_chips / 2,
                              d_readings.back().chip + d_spacing_chips / 2);
        return bounded(smoothed(within, width_chips), min_gain, 1 / min_gain);
    };
    float before = gain_at(0);
    for (int start = 0; start < count; start += stride_chips) {
        const float after = gain_at(start + stride_chips);
        for (int k = 0; k < std::min(stride_chips, count - start); ++k)
            out[start + k] = before + (after - before) * k / stride_chips;
        before = after;
    }
}

void level_symbols(float* chips, int count, int symbol_len, float noise_variance)
{
    constexpr int min_stretch_chips = 512;
    constexpr float max_step = 1.6F;
    const int stretch = (min_stretch_chips + symbol_len - 1) / symbol_len * symbol_len;
    std::vector<GainTracker::Reading> readings;
    for (int first = 0; first + stretch <= count; first += stretch) {
        const float level = mean(chips + first, stretch);
        const float variance =
            dot(chips + first, chips + first, stretch) / stretch - level * level;
        const float gain = std::sqrt(positive_part(variance - noise_variance));
        if (!(gain > 0) || (first > 0 && std::abs(std::log(gain / readings.back().gain)) >
                                             std::log(max_step)))
            return;
        readings.push_back({first + stretch / 2.0F, gain,
                            (0.6F * gain * gain + 1.5F * noise_variance) / stretch});
    }
    if (readings.size() < 3)
        return;
    const float first_gain = readings.front().gain;
    for (GainTracker::Reading& reading : readings)
        reading = {reading.chip, reading.gain / first_gain,
                   reading.variance / (first_gain * first_gain)};
    const GainTracker tracker(readings);
    if (!tracker.is_changing())
        return;
    std::vector<float> gains(count);
    tracker.gains(count, gains.data());
    for (int k = 0; k < count; ++k)
        chips[k] *= gains[0] / gains[k];
}

} // namespace gr::unipolar::dsp
