// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/information.h"

#include "base/vector.h"
#include "ofdm/qam.h"

#include <array>
#include <cmath>

namespace gr::unipolar::dsp {
namespace {

constexpr int lowest_db = -20, highest_db = 32;
using Table = std::array<float, highest_db - lowest_db + 2>;

/// The sum over the bits of 1 - E[log2(1 + exp(-LLR))], with each LLR signed so that it
/// is positive when it is right. The axes are independent, so one line of noise serves
/// both.
float integrate(const Qam& qam, float noise)
{
    constexpr int steps = 24;
    constexpr double step_sigmas = 0.4;
    const int axis_bits = (qam.bits() + 1) / 2, levels = 1 << axis_bits;
    const std::vector<float> noises(steps, noise);
    std::vector<float> llrs(qam.soft_len(steps));
    std::array<Complex, steps> points;
    const auto sigmas = [](int step) { return (step - (steps - 1) / 2.0) * step_sigmas; };

    double lost = 0;
    for (int level = 0; level < levels; ++level) {
        const std::uint8_t label = level << (qam.bits() - axis_bits);
        Complex sent;
        qam.map(&label, 1, &sent);
        for (int i = 0; i < steps; ++i)
            points[i] = sent + static_cast<float>(sigmas(i) * std::sqrt(noise / 2));
        qam.demap(points.data(), noises.data(), nullptr, steps, llrs.data());
        for (int i = 0; i < steps; ++i)
            for (int bit = 0; bit < axis_bits; ++bit) {
                const float llr = llrs[qam.soft_index(i, bit, steps)];
                const bool is_one = level >> (axis_bits - 1 - bit) & 1;
                lost += step_sigmas * normal_pdf(sigmas(i)) *
                        std::log2(1 + std::exp(is_one ? -llr : llr));
            }
    }
    return qam.bits() * (1 - lost / (levels * axis_bits));
}

const float* table_of(Modulation modulation)
{
    static const std::vector<Table> tables = [] {
        std::vector<Table> all;
        for (const Modulation each : modulations.values()) {
            int snr_db = lowest_db;
            for (float& bits : all.emplace_back())
                bits = integrate(Qam::of(each), std::pow(10, -snr_db++ / 10.0));
        }
        return all;
    }();
    return tables[static_cast<int>(modulation)].data();
}

inline float look_up(const float* table, float noise)
{
    const float snr_db = float(-10 / M_LN10) * quick_log(bounded(noise, 1e-10F, 1e10F));
    const float place = bounded(snr_db, lowest_db, highest_db) - lowest_db;
    const int below = static_cast<int>(place);
    return table[below] + (place - below) * (table[below + 1] - table[below]);
}

} // namespace

float bit_information(Modulation modulation, const float* noise, int count, float scale)
{
    const float* table = table_of(modulation);
    const bool is_white = std::memcmp(noise, noise + 1, (count - 1) * sizeof *noise) == 0;
    return is_white
               ? count * look_up(table, scale * *noise)
               : sum_of(count, [=](int k) { return look_up(table, scale * noise[k]); });
}

} // namespace gr::unipolar::dsp
