// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/posterior.h"

#include "dsp/simd.h"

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

private:
    static constexpr int reach = 16, per_unit = 16, size = 2 * reach * per_unit + 2;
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

/// One sign's share of the posterior, in units of sigma_z. `pull` is mu / v.
template <bool Rician>
inline void hypothesis(const Tables& table, float chip, float pull, float s,
                       float& weight, float& mean, float& variance)
{
    float u = s * (chip + pull), intercept = 0, widening = 1;
    if constexpr (Rician) {
        const float guess = s * unit_mean(table.gauss, u);
        const float root = std::sqrt(positive_part(guess * chip));
        u -= s * table.shortfall(root) / guess;
        intercept = table.intercept(root);
        widening =
            1 / bounded(1 - s * s * table.curvature(root) / (guess * guess), 0.5F, 1);
    }
    weight = log_weight(table.gauss, u) + intercept;
    mean = s * unit_mean(table.gauss, u);
    variance = s * s * table.gauss_variance(u) * widening;
}

template <bool Rician>
float with_priors(const float* first, const float* second, int count,
                  float noise_variance, const float* prior_means, float prior_variance,
                  float* means)
{
    const Tables* table = &tables();
    const float sigma = std::sqrt(noise_variance), scale = 1 / sigma;
    const float pull_scale = sigma / prior_variance;
    const float s = std::sqrt(prior_variance / (prior_variance + noise_variance));
    return vectorised([=] {
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < count; ++k) {
            const float pull = pull_scale * prior_means[k];
            float weight1, mean1, variance1, weight2, mean2, variance2;
            hypothesis<Rician>(*table, scale * first[k], pull, s, weight1, mean1,
                               variance1);
            hypothesis<Rician>(*table, scale * second[k], -pull, s, weight2, mean2,
                               variance2);
            const float p = sigmoid(weight1 - weight2), q = 1 - p, gap = mean1 + mean2;
            means[k] = sigma * (p * mean1 - q * mean2);
            total += p * variance1 + q * variance2 + p * q * gap * gap;
        }
        return noise_variance * total / count;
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
                     const float* prior_means, float prior_variance, float* means)
{
    return (noise.rician ? with_priors<true>
                         : with_priors<false>)(first, second, count, noise.variance,
                                               prior_means, prior_variance, means);
}

} // namespace gr::unipolar::dsp
