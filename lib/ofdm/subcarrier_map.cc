// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/subcarrier_map.h"

#include "ofdm/information.h"

namespace gr::unipolar::dsp {

SubcarrierMap::SubcarrierMap(const std::vector<Load>& loads)
    : d_subcarriers(loads.size()), d_half_steps(loads.size())
{
    for (int first = 0, end = 0; first < d_subcarriers; first = end) {
        const auto [modulation, amplitude] = loads[first];
        for (++end; end < d_subcarriers && loads[end] == loads[first];)
            ++end;
        if (!modulation)
            continue;
        require(amplitude > 0, "a loaded subcarrier needs an amplitude above 0");
        const Run run{loads[first], Qam(*modulation, amplitude), first, end - first,
                      d_soft_len};
        for (int point = 0; point < run.count; ++point) {
            d_half_steps[first + point] = run.qam.half_step();
            for (int bit = 0; bit < run.qam.bits(); ++bit)
                d_soft_index.push_back(d_soft_len +
                                       run.qam.soft_index(point, bit, run.count));
        }
        d_soft_len += run.qam.soft_len(run.count);
        d_runs.push_back(run);
    }
    require(!d_runs.empty(), "a subcarrier map needs at least one subcarrier with bits");
}

template <typename Visit>
void SubcarrierMap::for_each_bit(int symbols, Visit visit) const
{
    for (int symbol = 0; symbol < symbols; ++symbol)
        for (const Run& run : d_runs)
            for (int k = run.first; k < run.first + run.count; ++k)
                for (int shift = run.qam.bits() - 1; shift >= 0; --shift)
                    visit(symbol * d_subcarriers + k, shift);
}

void SubcarrierMap::to_labels(Bytes& bytes, int symbols, Bytes& labels) const
{
    if (is_uniform())
        return unpack(bytes, d_runs.front().qam.bits(), symbols * d_subcarriers, labels);
    Bytes all_bits;
    unpack(bytes, 1, symbols * bits(), all_bits);
    labels.assign(symbols * d_subcarriers, 0);
    const std::uint8_t* next = all_bits.data();
    for_each_bit(symbols,
                 [&](int label, int shift) { labels[label] |= *next++ << shift; });
}

void SubcarrierMap::to_bytes(Bytes& labels, int size, Bytes& bytes) const
{
    if (is_uniform())
        return pack(labels, d_runs.front().qam.bits(), size, bytes);
    Bytes all_bits;
    for_each_bit(labels.size() / d_subcarriers, [&](int label, int shift) {
        all_bits.push_back(labels[label] >> shift & 1);
    });
    pack(all_bits, 1, size, bytes);
}

void SubcarrierMap::map(const std::uint8_t* labels, Complex* points) const
{
    if (!is_uniform())
        std::fill_n(points, d_subcarriers, Complex());
    for (const Run& run : d_runs)
        run.qam.map(labels + run.first, run.count, points + run.first);
}

float SubcarrierMap::decide(const Complex* points, std::uint8_t* labels) const
{
    float error = 0;
    for (const Run& run : d_runs)
        error += run.qam.decide(points + run.first, run.count, labels + run.first);
    return error;
}

void SubcarrierMap::demap(const Complex* points, const float* weights,
                          std::uint8_t* soft) const
{
    for (const Run& run : d_runs)
        run.qam.demap(points + run.first, weights + 2 * run.first, run.count,
                      soft + run.soft_start);
}

void SubcarrierMap::demap(const Complex* points, const float* noise, const float* priors,
                          float* llrs) const
{
    for (const Run& run : d_runs)
        run.qam.demap(points + run.first, noise + run.first,
                      priors ? priors + run.soft_start : nullptr, run.count,
                      llrs + run.soft_start);
}

void SubcarrierMap::soften(const Complex* points, const float* noise, const float* priors,
                           Complex* means, float* variances) const
{
    if (!is_uniform()) {
        std::fill_n(means, d_subcarriers, Complex());
        std::fill_n(variances, d_subcarriers, 0);
    }
    for (const Run& run : d_runs)
        run.qam.soften(points + run.first, noise + run.first,
                       priors ? priors + run.soft_start : nullptr, run.count,
                       means + run.first, variances + run.first);
}

float SubcarrierMap::information(const float* noise, float ratio) const
{
    float bits = 0;
    for (const Run& run : d_runs)
        bits += bit_information(*run.load.modulation, noise + run.first, run.count,
                                ratio / (run.load.amplitude * run.load.amplitude));
    return bits;
}

} // namespace gr::unipolar::dsp
