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

/// The smoothed gain at `chip`, without the reading whose index is `left_out`.
float smoothed(const GainReadings& readings, float chip, float width_chips,
               int left_out = -1)
{
    const auto first = std::partition_point(
        readings.begin(), readings.end(),
        [&](const GainReading& reading) { return reading.chip <= chip - width_chips; });
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d moments = Eigen::Vector3d::Zero();
    for (auto reading = first;
         reading != readings.end() && reading->chip < chip + width_chips; ++reading) {
        const double u = (reading->chip - chip) / width_chips;
        const double weight = std::pow(1 - u * u, 2) / reading->variance;
        const Eigen::Vector3d powers(1, u, u * u);
        if (reading - readings.begin() != left_out) {
            normal += weight * powers * powers.transpose();
            moments += weight * reading->gain * powers;
        }
    }
    // With too few readings, this ridge reduces the parabola to a line or a constant.
    normal.diagonal() += normal(0, 0) * Eigen::Vector3d(0, 1e-4, 2e-3);
    return normal.inverse().row(0).dot(moments);
}

} // namespace

bool is_changing(const GainReadings& readings)
{
    double weights = 0, sum = 0, squares = 0;
    for (const GainReading& reading : readings) {
        weights += 1 / reading.variance;
        sum += reading.gain / reading.variance;
        squares += reading.gain * reading.gain / reading.variance;
    }
    // This is chi-squared, against its mean plus about four standard deviations.
    const double freedom = readings.size() - 1.0;
    return squares - sum * sum / weights > freedom + 6 * std::sqrt(freedom) + 4;
}

std::vector<float> smoothed_gains(const GainReadings& readings, int count)
{
    const int last = readings.size() - 1;
    const float spacing =
        (readings[last].chip - readings[0].chip + 1) / std::max(last, 1);
    float width_chips = widths[0] * spacing, least_error = INFINITY;
    for (const float width : widths) {
        float error = 0;
        for (int i = 1; i < last; ++i) {
            const auto [chip, gain, variance] = readings[i];
            error += std::pow(smoothed(readings, chip, width * spacing, i) - gain, 2) /
                     variance;
        }
        if (error < least_error) {
            least_error = error;
            width_chips = width * spacing;
        }
    }
    const auto gain_at = [&](int chip) {
        const float within = std::clamp<float>(chip, readings[0].chip - spacing / 2,
                                               readings[last].chip + spacing / 2);
        return bounded(smoothed(readings, within, width_chips), min_gain, 1 / min_gain);
    };
    std::vector<float> gains(count);
    float before = gain_at(0);
    for (int start = 0; start < count; start += stride_chips) {
        const float after = gain_at(start + stride_chips);
        for (int k = 0; k < std::min(stride_chips, count - start); ++k)
            gains[start + k] = before + (after - before) * k / stride_chips;
        before = after;
    }
    return gains;
}

void level_symbols(float* chips, int count, int symbol_len, float noise_variance)
{
    constexpr int min_stretch_chips = 512;
    constexpr float max_step = 1.6F;
    const int stretch = (min_stretch_chips + symbol_len - 1) / symbol_len * symbol_len;
    GainReadings readings;
    float first_rms = 0;
    for (int first = 0; first + stretch <= count; first += stretch) {
        const float variance = variance_of(chips + first, stretch);
        const float rms = std::sqrt(positive_part(variance - noise_variance));
        first_rms = first == 0 ? rms : first_rms;
        const float gain = rms / first_rms,
                    step = first == 0 ? 1 : gain / readings.back().gain;
        if (!(gain > 0 && step < max_step && step > 1 / max_step))
            return;
        readings.push_back(
            {first + stretch / 2.0F, gain,
             (0.6F * gain * gain + 1.5F * noise_variance / (first_rms * first_rms)) /
                 stretch});
    }
    if (readings.size() < 3 || !is_changing(readings))
        return;
    const std::vector<float> gains = smoothed_gains(readings, count);
    for (int k = 0; k < count; ++k)
        chips[k] *= gains[0] / gains[k];
}

} // namespace gr::unipolar::dsp
