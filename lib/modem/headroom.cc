// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/headroom.h"

#include "dsp/qam.h"

namespace gr::unipolar::modem {
namespace {

/// The training peaks at 1.27 sigma_x, and a lower limit than this would distort it.
constexpr double min_auto_headroom = 1.2;
/// About one packet in thirty has a value this large. In the densest modes a clipped peak
/// leaves too many errors to be won back, so they allow for rarer ones.
constexpr double usual_peak = 4.5, dense_bits = 4.5, peak_per_bit = 0.22;
/// The distortion that a symbol survives, as a share of the noise that Shannon's limit
/// allows. These are fitted to the losses of the plain receiver.
constexpr double coded_tolerance = 0.24, uncoded_tolerance = 0.19;

} // namespace

std::optional<double> parse_headroom(const HeadroomSetting& setting)
{
    if (const double* sigmas = std::get_if<double>(&setting))
        return dsp::in_range("headroom", *sigmas, 1, 10);
    const std::string& text = std::get<std::string>(setting);
    dsp::require(text == "auto", "headroom must be a number or 'auto', not '", text, "'");
    return {};
}

double best_headroom(const dsp::Geometry& geometry, dsp::Modulation modulation,
                     const fec::Code& code)
{
    // BPSK's real spectrum makes its symbols symmetric, so it is clipped as badly as
    // QPSK.
    const double bits = std::max(dsp::Qam::of(modulation).bits(), 2) * code.rate();
    const double tolerated =
        (code.has_redundancy() ? coded_tolerance : uncoded_tolerance) /
        (std::exp2(bits) - 1);
    const double rare_peak = usual_peak + peak_per_bit * std::max(bits - dense_bits, 0.0);
    const auto distortion = [&](double limit) {
        const double tail = std::erfc(limit / M_SQRT2),
                     density = std::exp(-limit * limit / 2) / std::sqrt(2 * M_PI);
        return (1 + limit * limit) * tail - 2 * limit * density +
               std::pow(rare_peak - limit, 2) / geometry.values();
    };
    double low = min_auto_headroom, high = rare_peak;
    while (high - low > 0.01) {
        const double middle = (low + high) / 2;
        (distortion(middle) > tolerated ? low : high) = middle;
    }
    return high;
}

} // namespace gr::unipolar::modem
