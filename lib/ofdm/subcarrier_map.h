// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/bits.h"
#include "ofdm/qam.h"

#include <optional>

namespace gr::unipolar::dsp {

/// The constellation and the power of each subcarrier of a symbol.
///
/// Neighbouring subcarriers that are loaded alike form a run, which one call of a
/// vectorised kernel handles. The methods that Qam also has do the same for one whole
/// symbol.
class SubcarrierMap
{
public:
    struct Load {
        std::optional<Modulation> modulation; ///< unset for an empty subcarrier
        float amplitude = 1;

        bool operator==(const Load& other) const
        {
            return modulation == other.modulation && amplitude == other.amplitude;
        }
    };

    explicit SubcarrierMap(const std::vector<Load>& loads);
    /// The uniform map, which frame version 1 uses.
    SubcarrierMap(Modulation modulation, int subcarriers)
        : SubcarrierMap(std::vector<Load>(subcarriers, {modulation}))
    {
    }

    int subcarriers() const { return d_subcarriers; }
    int bits() const { return static_cast<int>(d_soft_index.size()); }
    int soft_len() const { return d_soft_len; }
    /// Where each of a symbol's bits lies among its soft values.
    const std::vector<int>& soft_index() const { return d_soft_index; }
    /// Qam::half_step() of each subcarrier, or zero where it is empty.
    const std::vector<float>& half_steps() const { return d_half_steps; }

    /// Splits bytes into one label for each subcarrier of `symbols` symbols. It may pad
    /// `bytes`.
    void to_labels(Bytes& bytes, int symbols, Bytes& labels) const;
    /// The inverse, for the first `size` bytes. It may pad `labels`.
    void to_bytes(Bytes& labels, int size, Bytes& bytes) const;

    void map(const std::uint8_t* labels, Complex* points) const;
    float decide(const Complex* points, std::uint8_t* labels) const;
    void demap(const Complex* points, const float* weights, std::uint8_t* soft) const;
    void demap(const Complex* points, const float* noise, const float* priors,
               float* llrs) const;
    void soften(const Complex* points, const float* noise, const float* priors,
                Complex* means, float* variances) const;

    /// The sum of bit_information() over the subcarriers, with their `noise` times
    /// `ratio`.
    float information(const float* noise, float ratio = 1) const;

private:
    struct Run {
        Load load;
        Qam qam;
        int first, count;
        int soft_start;
    };

    bool is_uniform() const { return d_runs.front().count == d_subcarriers; }
    /// Calls visit(label, shift) for each bit in turn, where `label` counts over all
    /// symbols.
    template <typename Visit>
    void for_each_bit(int symbols, Visit visit) const;

    int d_subcarriers;
    int d_soft_len = 0;
    std::vector<Run> d_runs;
    std::vector<int> d_soft_index;
    std::vector<float> d_half_steps;
};

} // namespace gr::unipolar::dsp
