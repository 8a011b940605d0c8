// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/plan/headroom.h"

#include "modem/frame/header.h"

namespace gr::unipolar::modem {
namespace {

/// About one packet in thirty has a value as large as usual_peak, in sigma_x. Above
/// dense_bits message bits a subcarrier, a clipped peak leaves too many errors to be won
/// back. So each further bit raises the peak that is allowed for by peak_per_bit.
constexpr double usual_peak = 4.5, dense_bits = 4.5, peak_per_bit = 0.22;
/// A block code shares a rare peak's damage among peak_spread symbols, even in a short
/// burst. The last layer of a layered scheme has far fewer bits to share the damage
/// among.
constexpr double peak_spread = 12, layered_peak_spread = 3;
/// The upper tail of a sum of layers is close to the tail of a shifted Gaussian with the
/// same power. The shift is layered_tail_shift * (the sum of the layers' amplitudes - the
/// RMS of their sum).
constexpr double layered_tail_shift = 0.12;
/// A user's demodulator wins no peaks back. So its clipping noise is held to this share
/// of what Shannon's limit allows, and a rare peak's damage to fewer symbols.
constexpr double own_clipping_tolerance = 0.22, own_peak_spread = 8;
constexpr double headroom_step = 1.0 / Drive::steps_per_sigma;

/// The Gaussian that stands for a sum of layers, in units of the first layer's RMS. With
/// one layer, the Gaussian is the signal itself.
struct Tail {
    explicit Tail(const dsp::Geometry& geometry)
        : sigma_x(geometry.sigma_x() / geometry.layer_geometry(0).sigma_x()),
          rms(std::sqrt(2 - std::exp2(1 - geometry.layers))),
          mean(layered_tail_shift *
               ((1 - std::exp2(-geometry.layers / 2.0)) / (1 - M_SQRT1_2) - rms))
    {
    }

    double standardised(double headroom) const
    {
        return (headroom * sigma_x - mean) / rms;
    }
    double headroom(double limit) const { return (mean + limit * rms) / sigma_x; }

    double sigma_x, rms, mean;
};

double gaussian_clipping_noise(double limit)
{
    return 2 * (1 + limit * limit) * dsp::normal_cdf(-limit) -
           2 * limit * dsp::normal_pdf(limit);
}

} // namespace

double clipping_noise(const dsp::Geometry& geometry, double headroom)
{
    const Tail tail(geometry);
    return tail.rms * tail.rms * gaussian_clipping_noise(tail.standardised(headroom));
}

double equally_rare_level(const dsp::Geometry& geometry, double gaussian_level)
{
    return Tail(geometry).headroom(gaussian_level);
}

double peak_quantile_sigmas(int values)
{
    // The largest of n Gaussian values is seldom much above sqrt(2 ln n).
    return std::max(usual_peak, std::sqrt(2 * std::log(values)) + 0.3);
}

double best_headroom(const dsp::Geometry& geometry, dsp::Modulation modulation,
                     const fec::Code& code)
{
    // BPSK's real spectrum makes its symbols symmetric, so it is clipped as badly as
    // QPSK.
    const double bits = std::max(dsp::Qam::of(modulation).bits(), 2) * code.rate();
    const Tail tail(geometry);
    const double tolerated =
        code.clipping_tolerance() / (std::exp2(bits) - 1) / (tail.rms * tail.rms);
    const double rare_peak = usual_peak + peak_per_bit * std::max(bits - dense_bits, 0.0);
    const double peak_share = 1.0 / geometry.layer_geometry(0).values() /
                              (!code.spans_symbols()   ? 1
                               : geometry.is_layered() ? layered_peak_spread
                                                       : peak_spread);
    const auto distortion = [&](double limit) {
        return gaussian_clipping_noise(limit) +
               peak_share * std::pow(rare_peak - limit, 2);
    };
    double low = tail.standardised(min_auto_headroom), high = rare_peak;
    while (high - low > 0.01) {
        const double middle = (low + high) / 2;
        (distortion(middle) > tolerated ? low : high) = middle;
    }
    return tail.headroom(high);
}

double own_headroom(const dsp::OwnScheme& scheme, dsp::Pulse pulse, const fec::Code& code,
                    std::optional<double> asked)
{
    const dsp::Distribution &chips = scheme.chips, &samples = scheme.samples(pulse);
    // Chips with a tail, such as Gaussian ones, go beyond the highest that was seen.
    const double tail = 2 * (chips.exceeded_by(0.001) - chips.exceeded_by(0.01));
    const double least = pulse == dsp::Pulse::rrc ? min_auto_headroom : 1;
    const double peak =
        std::max(least, headroom_step *
                            std::ceil((samples.exceeded_by(0) + tail) / headroom_step));
    const double limit = std::min(peak, asked.value_or(plain_headroom));
    if (asked || !code.has_redundancy())
        return limit;

    // An empty chip carries nothing, and two chips stand for one complex subcarrier.
    const double count = scheme.blocks * scheme.fft_len,
                 filled = count * chips.mean_of([](double x) { return x > 0; }),
                 mean = chips.mean_of([](double x) { return x; });
    const double tolerated = own_clipping_tolerance * chips.mean_of([&](double x) {
        return (x - mean) * x;
    }) / (std::exp2(2 * code.rate() * scheme.bits / filled) - 1);
    const auto distortion = [&](double headroom) {
        const auto cut = [&](double x) {
            return std::pow(std::max(x - headroom, 0.0), 2);
        };
        return samples.mean_of(cut) + cut(limit) / (own_peak_spread * count);
    };
    double headroom = least;
    while (headroom < limit && distortion(headroom) > tolerated)
        headroom += headroom_step;
    return std::min(headroom, limit);
}

} // namespace gr::unipolar::modem
