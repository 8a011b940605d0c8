// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/budget.h"

namespace gr::unipolar::modem {
namespace {

/// What each piece of work costs, roughly in nanoseconds with AVX2. tests/bench/load.py
/// has the inputs that these were fitted to. A pass pays for each chip of each layer, and
/// for each coded bit, symbol and layer.
constexpr double chip_cost = 2.3, coded_bit_cost = 8, symbol_cost = 560,
                 layer_cost = 4000;
/// It also pays for each chip of its transforms, which are slow where N is no power of
/// two.
constexpr double fft_cost = 3, slow_fft_cost = 12;
constexpr double iterated_bit_cost = 1.5, curve_chip_cost = 110, filter_chip_cost = 40;
/// This gives the defaults some 20 passes, and the densest mode about 10.
constexpr double allowance_per_chip = 580;

} // namespace

Budget::Budget(const Codec& codec, const dsp::Geometry& geometry, int chips,
               dsp::Effort effort, const std::function<bool()>& is_behind)
    : d_codec(&codec), d_layers(geometry.layers), d_chips(chips),
      d_allowance(effort == dsp::Effort::full ? endless : allowance_per_chip * chips),
      d_pass_cost(chip_cost * d_layers * chips),
      d_fft_cost((geometry.fft_len & (geometry.fft_len - 1) ? slow_fft_cost : fft_cost) *
                 chips),
      d_is_behind(effort == dsp::Effort::automatic && is_behind ? &is_behind : nullptr)
{
    for (int k = 0; k < d_layers; ++k)
        d_pass_cost +=
            layer_cost + codec.layer(k).symbols() *
                             (symbol_cost + coded_bit_cost * codec.layer(k).map().bits());
}

/// An equaliser doubles the transforms.
void Budget::spend_pass(bool has_echoes)
{
    d_allowance -= d_pass_cost + (has_echoes ? 4 : 2) * d_fft_cost;
}

void Budget::spend_on_curve(int chips) { d_allowance -= curve_chip_cost * chips; }
void Budget::spend_on_filter() { d_allowance -= filter_chip_cost * d_chips; }

double Budget::left() const
{
    double left = d_allowance;
    for (int k = 0; k < d_layers; ++k)
        left -= iterated_bit_cost * d_codec->layer(k).iterated_bits();
    return left;
}

} // namespace gr::unipolar::modem
