// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interference_filter.h"

#include "dsp/interpolator.h"
#include "dsp/pulse.h"

#include <volk/volk.h>

#include <numeric>
#include <utility>

namespace gr::unipolar::dsp {
namespace {

constexpr int bins = InterferenceFilter::bins, carrier_bin = bins / 2;
using Powers = InterferenceFilter::Powers;

/// These are ratios to the floor, which is the mean power of a bin that holds only our
/// sidebands and noise. Such a bin exceeds the ratio `strong` once in 10^7. Our carrier's
/// bin is 80 times the floor.
constexpr float strong = 16, carrier_line = 8, occupied = 5;
/// The Hann window spreads a line over this many bins to each side.
constexpr int line_reach = 3;

/// An interferer's skirts are followed across this many bins, which bridges the nulls of
/// a keyed carrier's spectrum.
constexpr int skirt_reach = 7;
/// A skirt ends where |Y - M|^2 falls to skirt_over_noise times its own floor. That
/// threshold is kept from min_skirt to max_skirt times our signal's floor.
constexpr float skirt_over_noise = 4, min_skirt = 0.01F, max_skirt = 0.2F;
/// Beside a weak signal, noise alone exceeds max_skirt, and a skirt then takes a whole
/// sideband. A lone tone has no wide skirt, so its threshold stays this far over the
/// noise.
constexpr float tone_skirt_over_noise = 2;

/// A carrier's line correlates by at least this from one frame to the next. A marker's
/// tones are too short for that.
constexpr double min_steadiness = 0.6;

/// Spurs are sought in this many frames, evenly spaced.
constexpr int spur_frames = 28;
/// In a spur's bins, the geometric mean of |Y - M|^2 over those frames is this many times
/// its median over the bins. Noise hardly ever gives that.
constexpr float spur_over_noise = 4;

/// The floor of the middle half of the bins. A median over eight bands of geometric means
/// is robust to interferers, and to the empty band beside an off-centre signal.
float floor_of(const Powers& powers)
{
    constexpr float mean_over_geometric_mean = 1.781F; // for an exponential distribution
    constexpr int bands = 8, width = bins / 2 / bands;
    auto logs = vectorised([middle = &powers[bins / 4]] {
        std::array<float, bands> sums;
        for (int band = 0; band < bands; ++band) {
            float sum = 0;
#pragma omp simd reduction(+ : sum)
            for (int k = band * width; k < (band + 1) * width; ++k)
                sum += quick_log(bounded(middle[k], 1e-30F, 1e30F));
            sums[band] = sum;
        }
        return sums;
    });
    std::sort(logs.begin(), logs.end());
    const auto mean_of = [&](int band) { return std::exp(logs[band] / width); };
    return mean_over_geometric_mean * (mean_of(bands / 2 - 1) + mean_of(bands / 2)) / 2;
}

/// The mean over `Reach` bins to each side of each bin.
template <int Reach>
Powers smoothed(const Powers& powers)
{
    std::array<float, bins + 2 * Reach> padded{};
    std::copy(powers.begin(), powers.end(), &padded[Reach]);
    Powers means;
    vectorised([&] {
        for (int k = 0; k < bins; ++k)
            means[k] = std::accumulate(&padded[k], &padded[k] + 2 * Reach + 1, 0.0F) *
                       (1.0F / (2 * Reach + 1));
    });
    return means;
}

/// The lowest and the highest bin above `level`, or (bins, -1) if there is no such bin.
std::pair<int, int> span_above(const Powers& powers, float level)
{
    return vectorised([powers = powers.data(), level] {
        int from_top = 0, from_bottom = 0;
        for (int k = 0; k < bins; ++k) {
            const int mask = -(powers[k] > level);
            from_top = std::max(from_top, (bins - k) & mask);
            from_bottom = std::max(from_bottom, (k + 1) & mask);
        }
        return std::pair(bins - from_top, from_bottom - 1);
    });
}

} // namespace

InterferenceFilter::InterferenceFilter(int sps, bool baseband)
    : d_sps(in_range("sps", sps, 2, max_sps)), d_baseband(baseband),
      d_hop_len(hop_chips * sps), d_fft(2 * d_hop_len), d_band_fft(bins),
      d_frame(2 * d_hop_len)
{
    for (int n = 0; n < 2 * d_hop_len; ++n)
        d_window.push_back(std::pow(std::sin(M_PI * n / (2 * d_hop_len)), 2));
}

void InterferenceFilter::tune(double carrier)
{
    if (std::exchange(d_carrier, carrier) == carrier)
        return;
    d_tuned_window = d_window;
    mix(d_tuned_window.data(), 2 * d_hop_len, 0, -carrier);
    d_lowest_bin.assign(2 * d_hop_len, 1);
    mix(d_lowest_bin.data(), 2 * d_hop_len, 0, carrier - 0.5 * carrier_bin / d_hop_len);
}

void InterferenceFilter::clean(const Complex* samples, int count,
                               std::optional<double> carrier, const Spurs& spurs,
                               int first)
{
    // The samples are followed by a hop of silence, which at baseband is the baseline.
    const int hops = (count + d_hop_len - 1) / d_hop_len;
    d_cleaned.resize((hops + 1) * d_hop_len);
    std::fill(std::copy_n(samples + first, count, d_cleaned.begin()), d_cleaned.end(),
              d_baseband && count > 0 ? samples[first + count - 1] : 0);
    if (spurs.close_tone)
        spurs.close_tone->subtract_from(d_cleaned.data(), first, count);
    d_blanked = blank_pulses(d_cleaned.data(), hops, d_sps, d_baseband);
    d_changed = !d_blanked.empty() || spurs.close_tone;
    if (d_baseband || !carrier)
        return;

    const auto subtract = [this](int half, Complex* hop) {
        vectorised([hop, count = d_hop_len, scale = 0.5F / d_hop_len,
                    interference = d_fft.time() + half * d_hop_len,
                    turn = &d_lowest_bin[half * d_hop_len]] {
            UNIPOLAR_INDEPENDENT
            for (int n = 0; n < count; ++n)
                hop[n] -= scale * (interference[n] * turn[n]);
        });
    };
    // Two frames cover every sample, so the first frame starts in a hop of silence. Each
    // frame is copied before the frame that overlaps it changes the samples.
    Complex *older = d_frame.data(), *newer = older + d_hop_len;
    std::fill_n(newer, d_hop_len, 0);
    for (int hop = 0; hop <= hops; ++hop) {
        Complex* samples = &d_cleaned[hop * d_hop_len];
        std::copy_n(newer, d_hop_len, older);
        std::copy_n(samples, d_hop_len, newer);
        if (!find_interference(*carrier, spurs))
            continue;
        d_changed = true;
        if (hop > 0)
            subtract(0, samples - d_hop_len);
        subtract(1, samples);
    }
    for (const Span span : d_blanked)
        std::fill(&d_cleaned[span.first], &d_cleaned[span.end], 0);
}

float InterferenceFilter::analyse(const Complex* frame, double carrier)
{
    tune(carrier);
    volk_32fc_x2_multiply_32fc(d_fft.time(), frame, d_tuned_window.data(), 2 * d_hop_len);
    d_fft.forward();
    std::copy_n(d_fft.bins() + 2 * d_hop_len - carrier_bin, carrier_bin, &d_spectrum[0]);
    std::copy_n(d_fft.bins(), carrier_bin, &d_spectrum[carrier_bin]);
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_spectrum.data(), bins);
    return floor_of(d_powers);
}

std::vector<double> InterferenceFilter::carrier_candidates(const Complex* samples,
                                                           int count)
{
    // Each frame votes for its best centre, and votes that are within a bin are pooled.
    std::vector<Symmetry> pools;
    for (int start = 0; !d_baseband && start + 2 * d_hop_len <= count;
         start += d_hop_len) {
        const float floor = analyse(samples + start, 0);
        const auto [lowest, highest] = span_above(d_powers, strong * floor);
        const auto vote =
            highest - lowest > 2 * line_reach ? find_symmetry(floor) : std::nullopt;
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

std::optional<double> InterferenceFilter::steady_carrier(const Complex* samples,
                                                         int count)
{
    for (const double candidate : carrier_candidates(samples, count)) {
        tune(candidate);
        std::complex<double> turn, last;
        double energy = 0;
        for (int start = 0; start + 2 * d_hop_len <= count; start += d_hop_len) {
            Complex sum;
            volk_32fc_x2_dot_prod_32fc(&sum, samples + start, d_tuned_window.data(),
                                       2 * d_hop_len);
            const std::complex<double> line = sum;
            turn += line * std::conj(std::exchange(last, line));
            energy += std::norm(line);
        }
        const double cycles = std::arg(turn) / (2 * M_PI) - candidate * d_hop_len;
        if (std::abs(turn) > min_steadiness * energy)
            return candidate + std::remainder(cycles, 1) / d_hop_len;
    }
    return {};
}

Spurs InterferenceFilter::find_spurs(const Complex* samples, int first, int end,
                                     double carrier, std::optional<Tone> close_tone)
{
    const int length = 2 * d_hop_len, count = end - first,
              frames = std::min(spur_frames, count / d_hop_len - 1);
    // The sums of log |Y - M|^2, of |Y - M|^2 and of |Y|^2 - |M|^2. The differences and
    // the excesses are divided by |Y|^2 + |M|^2, or the frames with a marker would decide
    // alone.
    Powers logs{}, differences{}, excesses{};
    for (int frame = 0; frame < frames; ++frame) {
        const int start = first + std::int64_t{count - length} * frame / frames;
        std::copy_n(samples + start, length, d_frame.begin());
        if (close_tone)
            close_tone->subtract_from(d_frame.data(), start, length);
        analyse(d_frame.data(), carrier);
        make_mirror();
        vectorised([&] {
            UNIPOLAR_INDEPENDENT
            for (int k = 0; k < bins; ++k) {
                const float both = d_powers[k] + d_mirrored[k] + 1e-30F;
                logs[k] += quick_log(bounded(d_differences[k], 1e-30F, 1e30F));
                differences[k] += d_differences[k] / both;
                excesses[k] += (d_powers[k] - d_mirrored[k]) / both;
            }
        });
    }
    Powers sorted = logs;
    std::nth_element(&sorted[bins / 4], &sorted[bins / 2], &sorted[3 * bins / 4]);
    const float least = sorted[bins / 2] + frames * std::log(spur_over_noise);
    const auto stands_out = [&](int k) {
        return k < bins - 1 && logs[k] > least && std::abs(k - carrier_bin) > line_reach;
    };

    Spurs found{{}, close_tone};
    for (int k = 1; k < bins; ++k) {
        const int lowest = k;
        float difference = 0, excess = 0;
        for (; stands_out(k); ++k) {
            difference += differences[k];
            excess += excesses[k];
        }
        // The excess equals the difference on the tone's side, and is its negative on the
        // mirror's side. Phase noise and fading give no excess.
        for (int bin = lowest - 1; excess > difference / 8 && bin <= k; ++bin)
            found.bins.set(bin);
    }
    return found;
}

/// Leaves the interference of d_frame in the time buffer of d_fft, times the frame's
/// length and still to be multiplied by d_lowest_bin. Returns false if there is none.
bool InterferenceFilter::find_interference(double carrier, const Spurs& spurs)
{
    const float floor = analyse(d_frame.data(), carrier);
    const auto [lowest, highest] = span_above(d_powers, strong * floor);
    if (spurs.bins.none() &&
        std::max(carrier_bin - lowest, highest - carrier_bin) < line_reach)
        return false;
    make_mirror();
    if (!choose_removed(floor, spurs) && spurs.bins.none())
        return false;
    for (int k = 0, end = spurs.bins.any() ? bins : 0; k < end; ++k)
        if (spurs.bins[k])
            d_fft.bins()[k] = d_asymmetry[k];
    d_fft.inverse();
    return true;
}

std::optional<InterferenceFilter::Symmetry> InterferenceFilter::find_symmetry(float floor)
{
    // A keyed neighbour is symmetric too. Leaving out the strong bins and their skirts,
    // and limiting the others, makes the width of a symmetric spectrum count and not its
    // power.
    const Powers wide = smoothed<skirt_reach>(d_powers);
    Powers gains;
    vectorised(
        [floor, wide = wide.data(), powers = d_powers.data(), gains = gains.data()] {
#pragma omp simd
            for (int k = 0; k < bins; ++k)
                gains[k] = !(wide[k] > occupied / 2 * floor) /
                           std::sqrt(floor / 2 + positive_part(powers[k] - floor / 2));
        });
    weight(d_spectrum.data(), gains.data(), bins, d_band_fft.bins());
    const float energy = bins * energy_of(d_band_fft.bins(), bins);
    d_band_fft.inverse();
    volk_32fc_x2_multiply_32fc(d_band_fft.time(), d_band_fft.time(), d_band_fft.time(),
                               bins);
    d_band_fft.forward();
    // This is the symmetry about bin k / 2.
    const auto symmetry = [&](int k) { return std::norm(d_band_fft.bins()[k % bins]); };

    int best = 0;
    const auto [lowest, highest] = span_above(d_powers, carrier_line * floor);
    for (int k = std::max(bins / 2, 2 * lowest);
         k < std::min(3 * bins / 2, 2 * highest + 2); ++k)
        if (d_powers[k / 2] > carrier_line * floor &&
            (best == 0 || symmetry(k) > symmetry(best)))
            best = k;
    const float strength = symmetry(best) / (energy * energy);
    if (best == 0 || !(strength > 0))
        return {};
    // The peak of the parabola through the logarithms.
    const float fall_before = std::log(symmetry(best) / symmetry(best - 1)),
                fall_after = std::log(symmetry(best) / symmetry(best + 1));
    const double peak =
        bounded((fall_before - fall_after) / (fall_before + fall_after), -1, 1) / 2;
    return Symmetry{(best + peak) / 2, strength};
}

/// Compares the frame that analyse() has just seen with its mirror.
void InterferenceFilter::make_mirror()
{
    const std::complex<double> line = d_spectrum[carrier_bin], square = line * line;
    const double size = std::sqrt(std::norm(square));
    const Complex twice_phase(size > 0 && size < INFINITY ? square / size : 1);
    d_asymmetry[0] = d_spectrum[0];
    vectorised([this, twice_phase] {
        // The compiler vectorises a reversal only if it moves each bin as one word.
        typedef std::uint64_t Word __attribute__((may_alias));
        const Word* spectrum = reinterpret_cast<const Word*>(d_spectrum.data());
        for (int k = 1; k < bins; ++k)
            reinterpret_cast<Word*>(d_asymmetry.data())[k] = spectrum[bins - k];
        for (int k = 0; k < bins; ++k) {
            d_mirrored[k] = std::norm(d_asymmetry[k]);
            d_asymmetry[k] = d_spectrum[k] - std::conj(d_asymmetry[k]) * twice_phase;
            d_differences[k] = std::norm(d_asymmetry[k]);
        }
    });
}

/// Fills the bins of d_fft with what is to be removed. False if there is nothing.
bool InterferenceFilter::choose_removed(float floor, const Spurs& spurs)
{
    const float noise = floor_of(d_differences);
    const auto is_strong = [floor](float difference) {
        return difference > strong / 2 * floor;
    };
    const int strong_bins = vectorised([&] {
        return std::count_if(d_differences.begin(), d_differences.end(), is_strong);
    });
    float skirt = bounded(skirt_over_noise * noise, min_skirt * floor, max_skirt * floor);
    if (strong_bins <= 4 * line_reach + 2)
        skirt = std::max(skirt, tone_skirt_over_noise * noise); // a line and its image
    const Powers wide_differences = smoothed<skirt_reach>(d_differences);
    const auto is_affected = [&](int k) {
        return k >= 0 && k < bins && std::abs(k - carrier_bin) >= line_reach &&
               wide_differences[k] > skirt;
    };
    const auto is_core = [&](int k) {
        return d_powers[k] > std::max(strong * floor, d_mirrored[k] / 2) &&
               is_strong(d_differences[k]);
    };

    const Powers own = smoothed<1>(d_powers), other = smoothed<1>(d_mirrored);
    Complex* removed = d_fft.bins();
    std::fill_n(as_floats(removed), 4 * d_hop_len, 0);
    bool any = false;
    const auto [lowest, highest] = span_above(d_powers, strong * floor);
    for (int k = lowest; k <= highest; ++k) {
        if (!is_core(k) || !is_affected(k))
            continue;
        any = true;
        while (is_affected(k - 1))
            --k;
        // One frame cannot tell a tone from the tone's image where a marker lies on both.
        // A known spur settles that for all the bins around it.
        const int first = k;
        bool has_spur = false, has_image = false;
        for (; is_affected(k); ++k) {
            has_spur |= spurs.bins[k];
            has_image |= spurs.bins[(bins - k) % bins];
        }
        if (has_image && !has_spur)
            continue;
        for (int bin = first; bin < k; ++bin)
            if ((has_spur && !has_image) || other[bin] < occupied * floor ||
                own[bin] > 10 * other[bin])
                removed[bin] = d_asymmetry[bin];
            else if (own[bin] > occupied * floor && d_differences[bin] > occupied * floor)
                removed[bin] = d_spectrum[bin]; // The mirror is of no use here.
    }
    return any;
}

} // namespace gr::unipolar::dsp
