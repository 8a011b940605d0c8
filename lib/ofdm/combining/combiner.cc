// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/combiner.h"

#include "base/vector.h"
#include "ofdm/combining/noise_filters.h"

#include <gnuradio/random.h>

#include <map>
#include <mutex>
#include <tuple>

namespace gr::unipolar::dsp {
namespace {

CombinerResponse measure(Combiner combiner, bool rician, double snr_db)
{
    const Geometry geometry("flip", Geometry::max_fft_len, 0);
    const int count = geometry.values();
    static const std::vector<float> normal = [&] {
        gr::random source(1);
        std::vector<float> draws(5 * count);
        for (float& draw : draws)
            draw = source.gasdev();
        return draws;
    }();
    const float* x = normal.data();
    const float* in_phase = x + count;
    const float* quadrature = in_phase + 2 * count;

    const float variance = 0.5 * std::pow(10, -snr_db / 10), sigma = std::sqrt(variance);
    std::vector<float> chips(2 * count), error(count), plain_noise(count);
    geometry.frame(x, 0, chips.data());
    for (int k = 0; k < 2 * count; ++k) {
        const float y = chips[k] + sigma * in_phase[k], q = sigma * quadrature[k];
        chips[k] = rician ? std::sqrt(y * y + q * q) : y;
    }
    PairCombiner subject(geometry);
    subject.configure(combiner, {variance, rician});
    subject.combine(chips.data(), error.data());

    for (int k = 0; k < count; ++k)
        error[k] -= x[k];
    const float gain = 1 + dot(error.data(), x, count) / dot(x, x, count);
    for (int k = 0; k < count; ++k)
        error[k] = (error[k] + (1 - gain) * x[k]) / (gain * sigma);
    geometry.recombine(in_phase, plain_noise.data());
    const float shared = dot(error.data(), plain_noise.data(), count);
    const float carried = shared / dot(plain_noise.data(), plain_noise.data(), count);
    return {gain, carried,
            (dot(error.data(), error.data(), count) - carried * shared) / count};
}

} // namespace

PairCombiner::PairCombiner(const Geometry& geometry)
    : d_geometry(geometry), d_filtered(geometry.symbol_len())
{
}

double PairCombiner::snr_db() const
{
    return 10 * std::log10(std::pow(d_geometry.sigma_x(), 2) / (2 * d_noise.variance));
}

void PairCombiner::configure(Combiner combiner, PairNoise noise)
{
    d_combiner = d_geometry.chips_per_value() == 1 ? Combiner::plain
                                                   : std::min(combiner, Combiner::mmse);
    d_noise = noise;
    d_threshold = std::sqrt(noise.variance) * fitted_threshold(snr_db());
}

void PairCombiner::combine(const float* chips, float* values)
{
    if (d_combiner == Combiner::mmse) {
        const float* first = chips + d_geometry.cp_len;
        posterior_mean(first, first + d_geometry.pair_distance(), d_geometry.values(),
                       d_noise, std::pow(d_geometry.sigma_x(), 2), values);
        return;
    }
    float* filtered = d_filtered.data();
    if (d_combiner != Combiner::plain &&
        !d_noise.rician) { // an envelope needs no clipping
        clip_negative(chips, d_geometry.symbol_len(), filtered);
        chips = filtered;
    }
    if (d_combiner == Combiner::threshold) {
        zero_losers(d_geometry, chips, d_threshold, filtered);
        chips = filtered;
    }
    d_geometry.recombine(chips, values);
}

CombinerResponse PairCombiner::response() const
{
    if (d_geometry.chips_per_value() == 1 ||
        (d_combiner == Combiner::plain && !d_noise.rician))
        return {};
    static std::mutex mutex;
    static std::map<std::tuple<Combiner, bool, long>, CombinerResponse> known;
    const long half_dbs = std::lround(2 * bounded(snr_db(), -10, 70));
    const std::scoped_lock lock(mutex);
    const auto [entry, fresh] = known.try_emplace({d_combiner, d_noise.rician, half_dbs});
    if (fresh)
        entry->second = measure(d_combiner, d_noise.rician, half_dbs / 2.0);
    return entry->second;
}

} // namespace gr::unipolar::dsp
