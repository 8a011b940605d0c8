// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/posterior.h"

#include "base/simd.h"

#include <array>
#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// A smooth function on [-reach, reach], taken as constant beyond.
class Table
{
public:
    template <typename Function>
    explicit Table(Function function)
    {
        for (int i = 0; i < size; ++i)
            d_values[i] = function(static_cast<double>(i) / per_unit - reach);
    }

    float operator()(float x) const
    {
        const float position = (bounded(x, -reach, reach) + reach) * per_unit;
        const int i = static_cast<int>(position);
        return d_values[i] + (position - i) * (d_values[i + 1] - d_values[i]);
    }

    /// It does not interpolate, so it fetches half as much, and is exact enough for
    /// rounds.
    float nearest(float x) const
    {
        return d_values[static_cast<int>(bounded(x, -reach, reach) * per_unit +
                                         (reach * per_unit + 0.5F))];
    }

private:
    static constexpr int reach = 16, per_unit = 64, size = 2 * reach * per_unit + 2;
    float d_values[size];
};

double normal_cdf(double u) { return 0.5 * std::erfc(-u / M_SQRT2); }
double hazard(double u)
{
    return std::exp(-u * u / 2) / std::sqrt(2 * M_PI) / normal_cdf(u);
}
double scaled_i0(double t) { return std::cyl_bessel_i(0, t) * std::exp(-t); }
double bessel_ratio(double t)
{
    return std::cyl_bessel_i(1, t) / std::cyl_bessel_i(0, t);
}

/// Each table leaves out what grows with u: u+^2 / 2 from a log weight, u+ from a mean.
struct HalfLine {
    Table log_weight;
    Table mean;
};

struct Tables {
    HalfLine gauss{
        Table([](double u) { return std::log(normal_cdf(u)) + (u < 0 ? u * u / 2 : 0); }),
        Table([](double u) { return hazard(u) + (u < 0 ? u : 0); })};
    Table gauss_variance{[](double u) { return 1 - hazard(u) * (u + hazard(u)); }};

    HalfLine rice{
        Table([](double u) { return std::log(scaled_i0(u < 0 ? 0 : u * u / 4)); }),
        Table([](double u) {
            return std::sqrt(2 / M_PI) / scaled_i0(u < 0 ? 0 : u * u / 4) -
                   (u < 0 ? 0 : u);
        })};

    // The tangent to log I0(t), as functions of sqrt(t): t times the slope's shortfall
    // from one, the intercept, and t^2 times the curvature.
    Table shortfall{
        [](double root) { return root * root * (1 - bessel_ratio(root * root)); }};
    Table intercept{[](double root) {
        const double t = root * root;
        return std::log(scaled_i0(t)) + t * (1 - bessel_ratio(t));
    }};
    Table curvature{[](double root) {
        const double t = root * root, ratio = bessel_ratio(t);
        return t * t * (1 - ratio * ratio) - t * ratio;
    }};
};

const Tables& tables()
{
    static const Tables shared;
    return shared;
}

inline float log_weight(const HalfLine& line, float u)
{
    return 0.5F * positive_part(u) * positive_part(u) + line.log_weight(u);
}
inline float unit_mean(const HalfLine& line, float u)
{
    return positive_part(u) + line.mean(u);
}
inline float sigmoid(float x) { return 1 / (1 + quick_exp(-x)); }

/// A part of the posterior, in units of sigma_z.
struct Part {
    float log_weight, mean, variance;
};

inline Part mixture(Part first, Part second)
{
    const float p = sigmoid(first.log_weight - second.log_weight), q = 1 - p;
    const float gap = first.mean - second.mean;
    return {p > q ? first.log_weight - quick_log(p) : second.log_weight - quick_log(q),
            p * first.mean + q * second.mean,
            p * first.variance + q * second.variance + p * q * gap * gap};
}

inline Part negated(Part part) { return {part.log_weight, -part.mean, part.variance}; }

/// What all values of a symbol share, in units of sigma_z.
struct Scales {
    Scales(float noise_variance, float prior_variance)
        : sigma(std::sqrt(noise_variance)),
          prior_sigma(std::sqrt(prior_variance) / sigma),
          s(std::sqrt(prior_variance / (prior_variance + noise_variance))),
          log_ratio(std::log(prior_sigma / s))
    {
    }

    float sigma, prior_sigma, s, log_ratio;
};

/// Corrects `part`, whose Gaussian has its centre at `centre`, for clipping at `limit`.
inline Part clipped(const Tables& table, Scales scales, Part part, float centre,
                    float prior_mean, float limit)
{
    const float a = (limit - centre) / scales.s,
                t = (prior_mean - limit) / scales.prior_sigma;
    const float below = a < 0 ? a : 0, tail = positive_part(t);
    return mixture(
        {part.log_weight + table.gauss.log_weight.nearest(a) - below * below / 2,
         part.mean - scales.s * (table.gauss.mean.nearest(a) - below),
         part.variance * table.gauss_variance.nearest(a)},
        {part.log_weight + scales.log_ratio + table.gauss.log_weight.nearest(t) +
             (tail - a) * (tail + a) / 2,
         limit + scales.prior_sigma * (tail + table.gauss.mean.nearest(t)),
         scales.prior_sigma * scales.prior_sigma * table.gauss_variance.nearest(t)});
}

/// The part of the posterior in which the value is positive, and was sent in `chip`.
template <bool Rician, bool Clipped>
inline Part positive_half(const Tables& table, Scales scales, float chip,
                          float prior_mean, float limit)
{
    const float s = scales.s;
    float u = s * (chip + prior_mean / (scales.prior_sigma * scales.prior_sigma)),
          intercept = 0, widening = 1;
    if constexpr (Rician) {
        const float guess = s * (positive_part(u) + table.gauss.mean.nearest(u));
        const float root = std::sqrt(positive_part(guess * chip));
        u -= s * table.shortfall.nearest(root) / guess;
        intercept = table.intercept.nearest(root);
        widening =
            1 /
            bounded(1 - s * s * table.curvature.nearest(root) / (guess * guess), 0.5F, 1);
    }
    const Part part{0.5F * positive_part(u) * positive_part(u) +
                        table.gauss.log_weight.nearest(u) + intercept,
                    s * (positive_part(u) + table.gauss.mean.nearest(u)),
                    s * s * table.gauss_variance.nearest(u) * widening};
    return Clipped ? clipped(table, scales, part, s * u, prior_mean, limit) : part;
}

template <bool Rician, bool Clipped>
float with_priors(const float* first, const float* second, int count, Scales scales,
                  const float* prior_means, float limit, float* means)
{
    const Tables* table = &tables();
    const float scale = 1 / scales.sigma,
                prior_weight = 1 / (scales.prior_sigma * scales.prior_sigma);
    return vectorised([=] {
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < count; ++k) {
            // Only the likelier sign can have come near the limit.
            const float prior_mean = scale * prior_means[k];
            const bool is_positive =
                scale * (first[k] - second[k]) + 2 * prior_weight * prior_mean > 0;
            const float sign = is_positive ? 1 : -1,
                        leader = is_positive ? first[k] : second[k],
                        other = is_positive ? second[k] : first[k];
            const Part whole =
                mixture(positive_half<Rician, Clipped>(*table, scales, scale * leader,
                                                       sign * prior_mean, scale * limit),
                        negated(positive_half<Rician, false>(
                            *table, scales, scale * other, -sign * prior_mean, 0)));
            means[k] = scales.sigma * sign * whole.mean;
            total += whole.variance;
        }
        return scales.sigma * scales.sigma * total / count;
    });
}

} // namespace

void posterior_mean(const float* first, const float* second, int count, PairNoise noise,
                    float prior_variance, float* means)
{
    const HalfLine* line = noise.rician ? &tables().rice : &tables().gauss;
    const float s = std::sqrt(noise.variance / (1 + noise.variance / prior_variance));
    const float scale = s / noise.variance;
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            const float u1 = scale * first[k], u2 = scale * second[k];
            const float p = sigmoid(log_weight(*line, u1) - log_weight(*line, u2));
            means[k] = s * (p * unit_mean(*line, u1) - (1 - p) * unit_mean(*line, u2));
        }
    });
}

float posterior_mean(const float* first, const float* second, int count, PairNoise noise,
                     const float* prior_means, float prior_variance, float* means,
                     float limit)
{
    constexpr decltype(&with_priors<false, false>) kernels[2][2] = {
        {with_priors<false, false>, with_priors<false, true>},
        {with_priors<true, false>, with_priors<true, true>}};
    return kernels[noise.rician][std::isfinite(limit)](first, second, count,
                                                       {noise.variance, prior_variance},
                                                       prior_means, limit, means);
}

float posterior_mean(const float* values, int count, float noise_variance,
                     const float* prior_means, float prior_variance, float* means,
                     Limits limits)
{
    const Tables* table = &tables();
    const Scales scales(noise_variance, prior_variance);
    const float scale = 1 / scales.sigma, s2 = scales.s * scales.s;
    const float upper = scale * std::min(limits.upper, 100.0F),
                lower = scale * std::max(limits.lower, -100.0F);
    return vectorised([=] {
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < count; ++k) {
            // Only the nearer limit matters.
            const float prior_mean = scale * prior_means[k];
            const float centre = s2 * scale * values[k] + (1 - s2) * prior_mean;
            const float sign = centre > (upper + lower) / 2 ? 1 : -1;
            const Part whole =
                clipped(*table, scales, {0, sign * centre, s2}, sign * centre,
                        sign * prior_mean, sign > 0 ? upper : -lower);
            means[k] = scales.sigma * sign * whole.mean;
            total += whole.variance;
        }
        return noise_variance * total / count;
    });
}

} // namespace gr::unipolar::dsp
