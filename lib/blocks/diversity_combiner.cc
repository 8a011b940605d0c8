// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/diversity_combiner.h>

#include "blocks/buffered_block.h"
#include "dsp/branch_combiner.h"

#include <mutex>
#include <optional>

namespace gr::unipolar {
namespace {

using dsp::Complex;

std::array<float, 2> in_decibels(dsp::BranchCombiner::Powers powers)
{
    return {10 * std::log10(powers[0] + 1e-20F), 10 * std::log10(powers[1] + 1e-20F)};
}

class DiversityCombiner : public BufferedBlock<diversity_combiner, Complex, Complex, 2>
{
public:
    explicit DiversityCombiner(int sps)
        : BufferedBlock("diversity_combiner"), d_sps(sps), d_combiner(std::in_place, sps)
    {
    }

    std::array<float, 2> levels_dbfs() const override
    {
        const std::scoped_lock lock(d_mutex);
        return in_decibels(d_combiner->powers());
    }
    std::array<float, 2> loudest_dbfs() override
    {
        const std::scoped_lock lock(d_mutex);
        return in_decibels(d_combiner->take_loudest());
    }

private:
    /// Both branches of a radio have the same tags, so only the first branch's go on.
    void on_tag(const tag_t& tag) override { tag_output(tag, d_combiner->held()); }

    void push(const Complex* first, int count) override
    {
        const std::scoped_lock lock(d_mutex);
        append(d_combiner->push(first, beside(first, 1), count));
    }

    void finish() override
    {
        const std::scoped_lock lock(d_mutex);
        append(d_combiner->flush());
    }

    void forget() override
    {
        const std::scoped_lock lock(d_mutex);
        d_combiner.emplace(d_sps);
    }

    int d_sps;
    /// Other threads read the combiner's levels.
    mutable std::mutex d_mutex;
    std::optional<dsp::BranchCombiner> d_combiner;
};

} // namespace

diversity_combiner::sptr diversity_combiner::make(int sps)
{
    return gnuradio::make_block_sptr<DiversityCombiner>(sps);
}

} // namespace gr::unipolar
