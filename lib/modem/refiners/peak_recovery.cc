// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the level at which the transmitter limited its peaks.
//
// Most decisions of a packet that nearly decoded are right. So the received chips y are
// fitted to the remodulated ones x as y = a + b min(x, c), for each c on a grid. The
// iterative combiner then takes a chip near c to mean "c or more", and the other chips of
// the symbol tell it how much more. A biased scheme is also clipped from below, and has
// the same fit for -x.
#include "modem/refiners/refiner.h"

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
    void add(const std::vector<float>& sent, const std::vector<float>& heard, float sign,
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

class PeakRecovery : public Refiner
{
public:
    explicit PeakRecovery(const Link& link)
        : d_geometry(link.geometry), d_heard(d_geometry.symbol_len()), d_sent(d_heard)
    {
    }

private:
    bool refine(Payload& payload, dsp::Combiner) override
    {
        const dsp::Levels levels = d_geometry.scheme->levels();
        const float* sent = payload.remodulate().data();
        Histogram upper, lower;
        for (int s = 0; s < payload.layout().symbols(); ++s) {
            payload.equalize(s, d_heard.data());
            payload.layout().gather(s, sent, d_sent.data());
            dsp::affine(d_sent.data(), d_sent.size(), levels.training_height,
                        -levels.min_bias, d_sent.data());
            upper.add(d_sent, d_heard, 1, d_chosen);
            if (levels.min_bias > 0)
                lower.add(d_sent, d_heard, -1, d_chosen);
        }
        payload.detection.limits = {-lower.limit(), upper.limit()};
        return false;
    }

    dsp::Geometry d_geometry;
    std::vector<float> d_heard, d_sent;
    std::vector<int> d_chosen;
};

} // namespace

std::unique_ptr<Refiner> peak_recovery(const Link& link)
{
    return std::make_unique<PeakRecovery>(link);
}

} // namespace gr::unipolar::modem
