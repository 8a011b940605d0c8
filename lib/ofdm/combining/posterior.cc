// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/posterior.h"

#include "base/simd.h"

#include <array>

namespace gr::unipolar::dsp {
namespace {

constexpr int reach = 16, per_unit = 64, size = 2 * reach * per_unit + 2;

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
    float d_values[size];
};

/// Three such functions, at the nearest point and to about ten bits each, which is exact
/// enough for rounds. They share a word, since the fetches are most of a round's time.
class PackedTable
{
public:
    /// The first function must lie from -4 to 0, and the others from 0 to 1.
    template <typename Function>
    explicit PackedTable(Function function)
    {
        for (int i = 0; i < size; ++i) {
            const auto [log, second, third] =
                function(static_cast<double>(i) / per_unit - reach);
            d_words[i] = std::lround(-log / log_step) << 21 |
                         std::lround(second / second_step) << 10 |
                         std::lround(third / third_step);
        }
    }

    /// Writes the word for each argument(k). Scalar loads beat a vector gather here.
    template <typename Argument>
    void fetch(int count, std::int32_t* words, Argument argument) const
    {
#pragma omp simd
        for (int k = 0; k < count; ++k)
            words[k] = bounded(argument(k), -reach, reach) * per_unit +
                       (reach * per_unit + 0.5F);
#pragma GCC unroll 8
        for (int k = 0; k < count; ++k)
            words[k] = d_words[words[k]];
    }

    struct Values {
        float log, second, third;
    };

    static Values unpack(std::int32_t word)
    {
        return {-log_step * (word >> 21 & 2047), second_step * (word >> 10 & 2047),
                third_step * (word & 1023)};
    }

private:
    static constexpr float log_step = 4.0F / 2047, second_step = 1.0F / 2047,
                           third_step = 1.0F / 1023;
    std::int32_t d_words[size];
};

double hazard(double u) { return normal_pdf(u) / normal_cdf(u); }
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

double gauss_log_weight(double u)
{
    return std::log(normal_cdf(u)) + (u < 0 ? u * u / 2 : 0);
}
double gauss_mean(double u) { return hazard(u) + (u < 0 ? u : 0); }

struct Tables {
    HalfLine gauss{Table(gauss_log_weight), Table(gauss_mean)};
    /// The same two, and the variance.
    PackedTable truncated{[](double u) {
        return std::array{gauss_log_weight(u), gauss_mean(u),
                          1 - hazard(u) * (u + hazard(u))};
    }};

    HalfLine rice{
        Table([](double u) { return std::log(scaled_i0(u < 0 ? 0 : u * u / 4)); }),
        Table([](double u) {
            return std::sqrt(2 / M_PI) / scaled_i0(u < 0 ? 0 : u * u / 4) -
                   (u < 0 ? 0 : u);
        })};

    /// The tangent to log I0(t), as functions of sqrt(t): the intercept, t times the
    /// slope's shortfall from one, and t^2 times the curvature.
    PackedTable tangent{[](double root) {
        const double t = root * root, ratio = bessel_ratio(t);
        return std::array{std::log(scaled_i0(t)) + t * (1 - ratio), t * (1 - ratio),
                          t * t * (1 - ratio * ratio) - t * ratio};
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
inline float sigmoid(float x)
{
    return 1 / (1 + quick_exp2(-log2_e * bounded(x, -40, 40)));
}

/// A part of the posterior, in units of sigma_z.
struct Part {
    float log_weight, mean, variance;
};

inline Part mixture(Part first, Part second)
{
    const float p = sigmoid(first.log_weight - second.log_weight), q = 1 - p;
    const float gap = first.mean - second.mean;
    return {(p > q ? first.log_weight : second.log_weight) - quick_log(p > q ? p : q),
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

/// The parts of the posteriors of a run of values. Each step has a loop of its own, since
/// in one loop each fetch would wait for the one before.
struct Parts {
    static constexpr int max_values = 128;
    template <typename Value>
    using Column = Value[2 * max_values];

    const Tables& table;
    Scales scales;
    /// Each part's Gaussian has its centre at s u.
    alignas(64) Column<float> u, log_weights, means, variances;
    alignas(64) Column<std::int32_t> words, tail_words;

    Parts(const Tables& shared, Scales own) : table(shared), scales(own) {}

    Part at(int k) const { return {log_weights[k], means[k], variances[k]}; }
    void set(int k, Part part)
    {
        log_weights[k] = part.log_weight;
        means[k] = part.mean;
        variances[k] = part.variance;
    }

    /// Replaces log I0 by its tangent at the Gaussian answer.
    void allow_for_envelope(int count, const float* chips)
    {
        table.truncated.fetch(count, words, [&](int k) { return u[k]; });
        table.tangent.fetch(count, tail_words, [&](int k) {
            means[k] = positive_part(u[k]) + PackedTable::unpack(words[k]).second;
            return std::sqrt(positive_part(scales.s * means[k] * chips[k]));
        });
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            const auto [intercept, shortfall, curvature] =
                PackedTable::unpack(tail_words[k]);
            const float ratio = 1 / means[k];
            u[k] -= ratio * shortfall;
            log_weights[k] = intercept;
            variances[k] /= bounded(1 - ratio * ratio * curvature, 0.5F, 1);
        }
    }

    /// Keeps the half line on which the value is positive.
    void truncate(int count)
    {
        table.truncated.fetch(count, words, [&](int k) { return u[k]; });
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            const auto [log_weight, mean, variance] = PackedTable::unpack(words[k]);
            const float positive = positive_part(u[k]);
            set(k, {log_weights[k] + positive * positive / 2 + log_weight,
                    scales.s * (positive + mean), variances[k] * variance});
        }
    }

    /// log_gain(k) is added to the log-likelihood of a value beyond its limit.
    template <typename Limit, typename Gain>
    void allow_for_clipping(int count, const float* prior_means, Limit limit,
                            Gain log_gain)
    {
        const float s = scales.s, sigma = scales.prior_sigma;
        const auto a = [=](int k) { return limit(k) * (1 / s) - u[k]; };
        const auto t = [=](int k) { return (prior_means[k] - limit(k)) * (1 / sigma); };
        table.truncated.fetch(count, words, a);
        table.truncated.fetch(count, tail_words, t);
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            const float below = a(k) < 0 ? a(k) : 0, tail = positive_part(t(k));
            const auto [log_weight, mean, variance] = PackedTable::unpack(words[k]);
            const auto [tail_log_weight, tail_mean, tail_variance] =
                PackedTable::unpack(tail_words[k]);
            set(k, mixture({log_weights[k] + log_weight - below * below / 2,
                            means[k] - s * (mean - below), variances[k] * variance},
                           {log_weights[k] + scales.log_ratio + tail_log_weight +
                                log_gain(k) + (tail - a(k)) * (tail + a(k)) / 2,
                            limit(k) + sigma * (tail + tail_mean),
                            sigma * sigma * tail_variance}));
        }
    }
};

/// Calls sum_of_variances(parts, first, count) for each run, and returns their mean.
template <typename Run>
float in_runs(int count, Scales scales, Run sum_of_variances)
{
    return vectorised([=, table = &tables()] {
        Parts parts(*table, scales);
        float total = 0;
        for (int first = 0; first < count; first += Parts::max_values)
            total += sum_of_variances(parts, first,
                                      std::min(Parts::max_values, count - first));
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
    const Scales scales(noise.variance, prior_variance);
    const float scale = 1 / scales.sigma, s = scales.s,
                prior_weight = 1 / (scales.prior_sigma * scales.prior_sigma);
    return in_runs(count, scales, [=](Parts& parts, int start, int run) {
        // The half with the likelier sign comes first. Only it can be near the limit.
        Parts::Column<float> signs, priors, chips;
#pragma omp simd
        for (int k = 0; k < run; ++k) {
            const float one = scale * first[start + k], two = scale * second[start + k],
                        prior = scale * prior_means[start + k];
            const bool is_positive = one - two + 2 * prior_weight * prior > 0;
            signs[k] = is_positive ? 1 : -1;
            priors[k] = signs[k] * prior;
            chips[k] = is_positive ? one : two;
            chips[run + k] = is_positive ? two : one;
            parts.u[k] = s * (chips[k] + prior_weight * priors[k]);
            parts.u[run + k] = s * (chips[run + k] - prior_weight * priors[k]);
        }
        std::fill_n(parts.log_weights, 2 * run, 0);
        std::fill_n(parts.variances, 2 * run, s * s);
        if (noise.rician)
            parts.allow_for_envelope(2 * run, chips);
        parts.truncate(2 * run);
        if (std::isfinite(limit))
            parts.allow_for_clipping(
                run, priors, [=](int) { return scale * limit; },
                [](int) { return 0.0F; });
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < run; ++k) {
            const Part whole = mixture(parts.at(k), negated(parts.at(run + k)));
            means[start + k] = scales.sigma * signs[k] * whole.mean;
            total += whole.variance;
        }
        return total;
    });
}

float posterior_mean(const float* values, int count, PairNoise noise,
                     const float* prior_means, float prior_variance, float* means,
                     Limits limits)
{
    const Scales scales(noise.variance, prior_variance);
    const float scale = 1 / scales.sigma, s2 = scales.s * scales.s;
    const float upper = scale * std::min(limits.upper, 100.0F),
                lower = scale * std::max(limits.lower, -100.0F), rician = noise.rician;
    return in_runs(count, scales, [=](Parts& parts, int start, int run) {
        // Only the nearer limit matters.
        Parts::Column<float> signs, priors, log_gains;
#pragma omp simd
        for (int k = 0; k < run; ++k) {
            const float heard = scale * values[start + k],
                        y = rician * positive_part(heard - lower);
            const float prior = scale * prior_means[start + k];
            const float centre = s2 * (heard - y / (1 + 2 * y * y)) + (1 - s2) * prior;
            signs[k] = centre > (upper + lower) / 2 ? 1 : -1;
            priors[k] = signs[k] * prior;
            log_gains[k] = signs[k] < 0 ? y / 2 : 0;
            parts.u[k] = signs[k] * centre * (1 / scales.s);
            parts.set(k, {0, signs[k] * centre, s2});
        }
        parts.allow_for_clipping(
            run, priors, [&](int k) { return signs[k] > 0 ? upper : -lower; },
            [&](int k) { return log_gains[k]; });
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < run; ++k) {
            means[start + k] = scales.sigma * signs[k] * parts.means[k];
            total += parts.variances[k];
        }
        return total;
    });
}

} // namespace gr::unipolar::dsp
