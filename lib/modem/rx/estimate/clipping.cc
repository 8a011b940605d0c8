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
/// The transmitter's own peak control leaves its highest chips over this share of the
/// headroom.
constexpr float controlled_share = 0.88F;
/// The highest chips count as held down if they arrive under this share of their height,
/// by this many standard deviations of their noise.
constexpr float held_share = 0.94F, held_deviations = 3.5F;
/// The highest chips are averaged until their noise is this small, in units of sigma_x.
constexpr float peak_noise = 0.06F;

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

/// `sigmas` counts from the bias. An equalised chip counts from the training's zeros.
bool has_chip_above(const Payload& payload, float sigmas)
{
    const dsp::Geometry& geometry = payload.geometry();
    const float* chips = payload.equalized().chips(0);
    const float level =
        (sigmas + geometry.scheme->levels().min_bias) * geometry.sigma_x();
    return dsp::sum_of(payload.layout().symbols() * geometry.symbol_len(),
                       [=](int k) { return chips[k] > level ? 1.0F : 0.0F; }) > 0;
}

float noise_sigmas(const Payload& payload)
{
    return std::sqrt(payload.equalized().noise(0).variance) /
           payload.geometry().sigma_x();
}

/// A symbol's remodulated chips, unclipped, in units of sigma_x from the bias.
std::vector<float> sent_symbol(Payload& payload, int symbol)
{
    const dsp::Levels levels = payload.geometry().scheme->levels();
    std::vector<float> sent(payload.geometry().symbol_len());
    payload.layout().gather(symbol, payload.remodulate({}).data(), sent.data());
    dsp::affine(sent.data(), sent.size(), levels.training_height, -levels.min_bias,
                sent.data());
    return sent;
}

/// The height at which the highest chips arrived, if that is surely under their height
/// with a limit at `headroom`. Else `headroom`. The limiter may have any curve.
float held_headroom(Payload& payload, float headroom)
{
    // For each high chip: its height as sent, as heard, and as expected. The expected
    // height has the gain of the chip's own symbol, so that a fade is no limit.
    std::vector<std::array<float, 3>> chips;
    const dsp::Geometry& geometry = payload.geometry();
    std::vector<float> heard(geometry.symbol_len());
    for (int s = 0; s < payload.layout().symbols(); ++s) {
        const std::vector<float> sent = sent_symbol(payload, s);
        dsp::affine(payload.equalized().chips(s), heard.size(), 1 / geometry.sigma_x(),
                    -geometry.scheme->levels().min_bias, heard.data());
        const float gain = dsp::dot(sent.data(), heard.data(), sent.size()) /
                           dsp::dot(sent.data(), sent.data(), sent.size());
        for (std::size_t k = 0; k < sent.size(); ++k)
            if (sent[k] > 1)
                chips.push_back({sent[k], heard[k],
                                 gain * std::min(sent[k], controlled_share * headroom)});
    }
    const float noise = noise_sigmas(payload);
    const std::size_t count = dsp::bounded(std::pow(noise / peak_noise, 2.0F), 2, 1e6);
    if (chips.size() < count)
        return headroom;
    std::nth_element(chips.begin(), chips.begin() + count - 1, chips.end(),
                     std::greater());
    float height = 0, expected = 0;
    for (std::size_t k = 0; k < count; ++k) {
        height += chips[k][1] / count;
        expected += chips[k][2] / count;
    }
    const float doubt = held_deviations * noise / std::sqrt(count);
    return height > 0 && height + doubt < held_share * expected
               ? std::min(height, headroom)
               : headroom;
}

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
    return {header.geometry.needs_bias() ? -std::max(header.drive.bias, min_bias)
                                         : -INFINITY,
            header.drive.headroom};
}

bool may_be_clipped(const Payload& payload)
{
    return payload.header().version() == 1 && !has_chip_above(payload, rare_level);
}

Drive peak_drive(const Header& header, dsp::Limits limits)
{
    if (header.drive.headroom > 0)
        return header.drive;
    const float usual = header.geometry.scheme->default_bias(header.coding.modulation);
    return {header.version() == 1 ? std::min(-limits.lower, usual) : header.drive.bias,
            std::min<float>(limits.upper, plain_headroom)};
}

bool lacks_peaks(const Payload& payload)
{
    // Noise lifts the highest of the chips at a limit by about 2.5 standard deviations.
    const float stated = controlled_share * peak_drive(payload.header(), {}).headroom,
                noise = noise_sigmas(payload);
    const float rare = equally_rare_level(payload.geometry(), rare_level);
    return !has_chip_above(payload, std::min(stated + 2.5F * noise, rare + noise));
}

Drive heard_drive(Payload& payload)
{
    Drive drive = peak_drive(
        payload.header(), may_be_clipped(payload) ? find_limits(payload) : dsp::Limits{});
    if (lacks_peaks(payload) && !payload.detection.has_erasures())
        drive.headroom = held_headroom(payload, drive.headroom);
    return drive;
}

dsp::Limits find_limits(Payload& payload)
{
    if (states_limits(payload.header()))
        return stated_limits(payload.header());
    std::vector<int> chosen;
    Histogram upper, lower;
    for (int s = 0; s < payload.layout().symbols(); ++s) {
        const float* heard = payload.equalized().chips(s);
        const std::vector<float> sent = sent_symbol(payload, s);
        upper.add(sent, heard, 1, chosen);
        if (payload.geometry().needs_bias())
            lower.add(sent, heard, -1, chosen);
    }
    return {-lower.limit(), upper.limit()};
}

} // namespace gr::unipolar::modem
