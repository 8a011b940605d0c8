// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/estimate/clipping.h"

#include "modem/plan/headroom.h"

#include <array>

namespace gr::unipolar::modem {
namespace {

/// Chips are sorted into bins by their remodulated value, in units of sigma_x from the
/// mean.
constexpr float lowest_level = 0.4F, bin_width = 0.1F;
constexpr int bin_count = 48;
/// No transmitter limits below this level.
constexpr int first_candidate = 3;
/// The F statistic above which a limit counts as real.
constexpr double significance = 12;
/// Nearly every burst of some hundred bytes has a chip above this level, unless it was
/// clipped.
constexpr float rare_level = 3.4F;

struct Sums {
    double count = 0, x = 0, y = 0, xx = 0, xy = 0, yy = 0;

    void add(const Sums& other)
    {
        *this = {count + other.count, x + other.x,   y + other.y,
                 xx + other.xx,       xy + other.xy, yy + other.yy};
    }

    /// The same chips, with every x set to `level`.
    Sums at(double level) const
    {
        return {count, count * level, y, count * level * level, level * y, yy};
    }

    /// The squared error that the best straight line leaves.
    double residual() const
    {
        return yy - y * y / count -
               std::pow(xy - x * y / count, 2) / (xx - x * x / count);
    }
};

struct Histogram {
    std::array<Sums, bin_count> bins;

    /// Adds the chips whose x, times `sign`, is above lowest_level.
    void add(const std::vector<float>& sent, const float* heard, float sign,
             std::vector<int>& chosen)
    {
        // Choosing them first, with no branch, is several times faster.
        chosen.resize(sent.size() + 1);
        int count = 0;
        for (std::size_t k = 0; k < sent.size(); ++k) {
            chosen[count] = k;
            count += sign * sent[k] > lowest_level;
        }
        for (int i = 0; i < count; ++i) {
            const double x = sign * sent[chosen[i]], y = sign * heard[chosen[i]];
            bins[std::min<int>((x - lowest_level) * (1 / bin_width), bin_count - 1)].add(
                {1, x, y, x * x, x * y, y * y});
        }
    }

    /// The level at which y stops following x, or infinity.
    float limit() const
    {
        Sums below, above;
        for (const Sums& bin : bins)
            above.add(bin);
        double least = above.residual() * (1 - significance / above.count);
        float best = INFINITY;
        for (int i = 0; i < bin_count; ++i) {
            const double level = lowest_level + i * bin_width;
            Sums all = below;
            all.add(above.at(level));
            if (i >= first_candidate && above.count > 0 && all.residual() < least) {
                least = all.residual();
                best = level;
            }
            below.add(bins[i]);
            above.add({-bins[i].count, 0, -bins[i].y, 0, 0, -bins[i].yy});
        }
        return best;
    }
};

} // namespace

bool states_limits(const Header& header)
{
    return header.drive.headroom >= 1 && header.drive.headroom < plain_headroom;
}

dsp::Limits stated_limits(const Header& header)
{
    const float min_bias = header.geometry.scheme->levels().min_bias;
    if (!states_limits(header))
        return {};
    return {min_bias > 0 ? -std::max(header.drive.bias, min_bias) : -INFINITY,
            header.drive.headroom};
}

bool may_be_clipped(const Payload& payload)
{
    if (payload.header().drive.peak() > 0)
        return false;
    const dsp::Geometry& geometry = payload.geometry();
    const float* chips = payload.equalized().chips(0);
    const float rare = rare_level * geometry.sigma_x();
    return dsp::sum_of(payload.layout().symbols() * geometry.symbol_len(),
                       [=](int k) { return chips[k] > rare ? 1.0F : 0.0F; }) == 0;
}

Drive peak_drive(const Header& header, dsp::Limits limits)
{
    if (header.drive.peak() > 0)
        return header.drive;
    const float bias = header.geometry.scheme->default_bias(header.coding.modulation);
    return {std::min(-limits.lower, bias), std::min<float>(limits.upper, plain_headroom)};
}

dsp::Limits find_limits(Payload& payload)
{
    const dsp::Geometry& geometry = payload.geometry();
    const dsp::Levels levels = geometry.scheme->levels();
    if (states_limits(payload.header()))
        return stated_limits(payload.header());
    const float* burst = payload.remodulate({}).data();
    std::vector<float> sent(geometry.symbol_len());
    std::vector<int> chosen;
    Histogram upper, lower;
    for (int s = 0; s < payload.layout().symbols(); ++s) {
        const float* heard = payload.equalized().chips(s);
        payload.layout().gather(s, burst, sent.data());
        dsp::affine(sent.data(), sent.size(), levels.training_height, -levels.min_bias,
                    sent.data());
        upper.add(sent, heard, 1, chosen);
        if (levels.min_bias > 0)
            lower.add(sent, heard, -1, chosen);
    }
    return {-lower.limit(), upper.limit()};
}

} // namespace gr::unipolar::modem
