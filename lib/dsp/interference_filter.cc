// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interference_filter.h"

#include "dsp/interpolator.h"
#include "dsp/pulse.h"
#include "dsp/vector.h"

#include <volk/volk.h>

namespace gr::unipolar::dsp {
namespace {

/// These are ratios to the floor, which is the mean power of a bin that holds only our
/// sidebands and noise. Such a bin exceeds `strong` once in 10^7. Our carrier's bin is 80
/// times the floor.
constexpr float strong = 16, carrier_line = 8, occupied = 5;
/// The Hann window spreads a line over this many bins to each side.
constexpr int line_reach = 3;

/// An interferer's skirts are followed across this many bins, which bridges the nulls of
/// a keyed carrier's spectrum.
constexpr int skirt_reach = 7;
/// A skirt ends where the difference between the spectrum and its mirror falls to this
/// many times its own floor. That threshold is kept within the next two shares of our
/// signal's floor.
constexpr float skirt_over_noise = 4, min_skirt = 0.01F, max_skirt = 0.2F;

/// The correlation coefficient of one hop that noise exceeds once in 10^5.
constexpr float narrowband_correlation = 0.24F;

/// The floor of the middle half of the bins. A median over eight bands of geometric means
/// is robust to interferers, and to the empty band beside an off-centre signal.
template <std::size_t Bins>
float floor_of(const std::array<float, Bins>& powers)
{
    constexpr float mean_over_geometric_mean = 1.781F; // for an exponential distribution
    constexpr int bands = 8, width = Bins / 2 / bands;
    std::array<float, bands> levels;
    for (int band = 0; band < bands; ++band)
        levels[band] = geometric_mean(&powers[Bins / 4 + band * width], width);
    std::sort(levels.begin(), levels.end());
    return mean_over_geometric_mean * (levels[bands / 2 - 1] + levels[bands / 2]) / 2;
}

/// The mean over `reach` bins to each side of each bin.
template <std::size_t Bins>
std::array<float, Bins> smoothed(const std::array<float, Bins>& powers, int reach)
{
    std::array<float, Bins> means{};
    for (int lag = -reach; lag <= reach; ++lag) {
        float* first = &means[std::max(-lag, 0)];
        weighted_sum(first, 1, &powers[std::max(lag, 0)], 1.0F / (2 * reach + 1),
                     Bins - std::abs(lag), first);
    }
    return means;
}

} // namespace

InterferenceFilter::InterferenceFilter(int sps, bool baseband)
    : d_sps(in_range("sps", sps, 2, max_sps)), d_baseband(baseband),
      d_hop_len(PulseBlanker::hop_chips * sps), d_blanker(sps, baseband),
      d_fft(2 * d_hop_len), d_band_fft(bins)
{
    for (int n = 0; n < 2 * d_hop_len; ++n)
        d_window.push_back(std::pow(std::sin(M_PI * n / (2 * d_hop_len)), 2));
}

bool InterferenceFilter::has_narrowband_power(const Complex* samples, int count) const
{
    for (int start = 0; start + d_hop_len <= count; start += 4 * d_hop_len)
        if (correlation_coefficient(samples + start, d_hop_len, 2 * d_sps) >
            narrowband_correlation)
            return true;
    return false;
}

void InterferenceFilter::clean(const Complex* samples, int count,
                               std::optional<double> carrier)
{
    // There is a hop of silence at each end, so that two frames cover every sample.
    const int hops = (count + d_hop_len - 1) / d_hop_len;
    d_input.assign((hops + 2) * d_hop_len, 0);
    std::copy_n(samples, count, &d_input[d_hop_len]);
    if (d_baseband && count > 0) // silence there is the baseline, and not zero
        std::fill(d_input.begin() + d_hop_len + count, d_input.end(), samples[count - 1]);
    d_blanked.clear();
    d_blanker.blank(&d_input[d_hop_len], hops, d_blanked);
    d_changed = !d_blanked.empty();

    d_cleaned = d_input;
    for (int start = 0; !d_baseband && carrier && start <= hops * d_hop_len;
         start += d_hop_len)
        d_changed |= clean_frame(&d_input[start], *carrier, &d_cleaned[start]);
    d_cleaned.erase(d_cleaned.begin(), d_cleaned.begin() + d_hop_len);
    for (const Span span : d_blanked)
        if (!d_baseband)
            std::fill(&d_cleaned[span.first], &d_cleaned[span.end], 0);
}

/// Windows and transforms the time buffer of d_fft.
void InterferenceFilter::to_spectrum(Spectrum& spectrum)
{
    const int length = 2 * d_hop_len;
    weight(d_fft.time(), d_window.data(), length, d_fft.time());
    d_fft.forward();
    std::copy_n(d_fft.bins() + length - bins / 2, bins / 2, spectrum.begin());
    std::copy_n(d_fft.bins(), bins / 2, spectrum.begin() + bins / 2);
}

float InterferenceFilter::analyse(const Complex* frame)
{
    std::copy_n(frame, 2 * d_hop_len, d_fft.time());
    to_spectrum(d_spectrum);
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_spectrum.data(), bins);
    return floor_of(d_powers);
}

/// With no `line_bin`, any one line is allowed.
bool InterferenceFilter::has_strong_bins_beside(std::optional<double> line_bin,
                                                float floor) const
{
    const auto is_strong = [&](float power) { return power > strong * floor; };
    const int lowest =
        std::find_if(d_powers.begin(), d_powers.end(), is_strong) - d_powers.begin();
    const int highest =
        d_powers.rend() - std::find_if(d_powers.rbegin(), d_powers.rend(), is_strong) - 1;
    const double centre = line_bin.value_or((lowest + highest) / 2.0);
    return lowest < centre - line_reach || highest > centre + line_reach;
}

std::vector<double> InterferenceFilter::carrier_candidates(const Complex* samples,
                                                           int count)
{
    // Each frame votes for its best centre, and votes that are within a bin are pooled.
    std::vector<Symmetry> pools;
    for (int start = 0; !d_baseband && start + 2 * d_hop_len <= count;
         start += d_hop_len) {
        const float floor = analyse(samples + start);
        const auto vote =
            has_strong_bins_beside({}, floor) ? find_symmetry(floor) : std::nullopt;
        if (!vote)
            continue;
        auto pool = std::find_if(pools.begin(), pools.end(), [&](Symmetry other) {
            return std::abs(other.bin - vote->bin) < 1;
        });
        if (pool == pools.end())
            pool = pools.insert(pool, {vote->bin, 0});
        pool->strength += vote->strength;
        pool->bin += (vote->bin - pool->bin) * vote->strength / pool->strength;
    }
    std::stable_sort(pools.begin(), pools.end(),
                     [](Symmetry a, Symmetry b) { return a.strength > b.strength; });
    std::vector<double> carriers;
    for (std::size_t i = 0; i < std::min<std::size_t>(pools.size(), 2); ++i)
        carriers.push_back((pools[i].bin - bins / 2) / (2 * d_hop_len));
    return carriers;
}

/// Subtracts the interference in one frame from `out`, and returns false if it has none.
bool InterferenceFilter::clean_frame(const Complex* frame, double carrier, Complex* out)
{
    const int length = 2 * d_hop_len;
    const double carrier_bin = bins / 2 + carrier * length;
    const float floor = analyse(frame);
    if (!has_strong_bins_beside(carrier_bin, floor))
        return false;
    make_mirror(frame, carrier_bin);
    if (!choose_removed(carrier_bin, floor))
        return false;

    std::fill_n(d_fft.bins(), length, 0);
    std::copy_n(d_removed.begin(), bins / 2, d_fft.bins() + length - bins / 2);
    std::copy_n(d_removed.begin() + bins / 2, bins / 2, d_fft.bins());
    d_fft.inverse();
    weighted_sum(as_floats(out), 1, as_floats(d_fft.time()), -1.0F / length, 2 * length,
                 as_floats(out));
    return true;
}

std::optional<InterferenceFilter::Symmetry> InterferenceFilter::find_symmetry(float floor)
{
    // A keyed neighbour is symmetric too. Leaving out the strong bins and their skirts,
    // and limiting the others, makes the width of a symmetric spectrum count and not its
    // power.
    const Powers wide = smoothed(d_powers, skirt_reach);
    for (int k = 0; k < bins; ++k)
        d_band_fft.bins()[k] =
            wide[k] > occupied / 2 * floor
                ? 0
                : d_spectrum[k] / std::sqrt(std::max(d_powers[k], floor / 2));
    const float energy =
        bins * dot(as_floats(d_band_fft.bins()), as_floats(d_band_fft.bins()), 2 * bins);
    d_band_fft.inverse();
    volk_32fc_x2_multiply_32fc(d_band_fft.time(), d_band_fft.time(), d_band_fft.time(),
                               bins);
    d_band_fft.forward();
    // This is the symmetry about bin k / 2.
    const auto symmetry = [&](int k) { return std::norm(d_band_fft.bins()[k % bins]); };

    int best = 0;
    for (int k = bins / 2; k < 3 * bins / 2; ++k)
        if (d_powers[k / 2] > carrier_line * floor &&
            (best == 0 || symmetry(k) > symmetry(best)))
            best = k;
    const float strength = symmetry(best) / (energy * energy);
    if (best == 0 || !(strength > 0))
        return {};
    const double peak =
        parabolic_peak(std::log(symmetry(best - 1)), std::log(symmetry(best)),
                       std::log(symmetry(best + 1)));
    return Symmetry{(best + peak) / 2, strength};
}

void InterferenceFilter::make_mirror(const Complex* frame, double carrier_bin)
{
    const int length = 2 * d_hop_len;
    const double cycles_per_sample = (carrier_bin - bins / 2) / length;
    Complex* time = d_fft.time();
    std::copy_n(frame, length, time);
    mix(time, length, 0, -cycles_per_sample);
    const Complex line = dot(time, d_window.data(), length);
    volk_32fc_conjugate_32fc(time, time, length);
    mix(time, length, std::isfinite(std::norm(line)) ? std::arg(line) / M_PI : 0,
        cycles_per_sample);
    to_spectrum(d_mirror);
}

/// Fills d_removed, and returns false if there is nothing to remove.
bool InterferenceFilter::choose_removed(double carrier_bin, float floor)
{
    Powers differences, mirrored;
    for (int k = 0; k < bins; ++k) {
        differences[k] = std::norm(d_spectrum[k] - d_mirror[k]);
        mirrored[k] = std::norm(d_mirror[k]);
    }
    const float skirt = bounded(skirt_over_noise * floor_of(differences),
                                min_skirt * floor, max_skirt * floor);
    const Powers wide_differences = smoothed(differences, skirt_reach);
    const auto is_affected = [&](int k) {
        return k >= 0 && k < bins && std::abs(k - carrier_bin) > line_reach - 1 &&
               wide_differences[k] > skirt;
    };
    const auto is_core = [&](int k) {
        return d_powers[k] > strong * floor && differences[k] > strong / 2 * floor &&
               d_powers[k] > mirrored[k] / 2;
    };

    const Powers own = smoothed(d_powers, 1), other = smoothed(mirrored, 1);
    d_removed.fill(0);
    bool any = false;
    for (int k = 0; k < bins; ++k) {
        if (!is_core(k) || !is_affected(k))
            continue;
        any = true;
        while (is_affected(k - 1))
            --k;
        for (; is_affected(k); ++k) {
            const bool mirror_is_usable =
                other[k] < occupied * floor || own[k] > 10 * other[k];
            if (mirror_is_usable)
                d_removed[k] = d_spectrum[k] - d_mirror[k];
            else if (own[k] > occupied * floor && differences[k] > occupied * floor)
                d_removed[k] = d_spectrum[k];
        }
    }
    return any;
}

} // namespace gr::unipolar::dsp
