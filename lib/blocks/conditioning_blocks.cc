// SPDX-License-Identifier: GPL-3.0-or-later
// The 1:1 blocks that sit next to a radio. They look ahead instead of delaying, so that
// tags stay where they were.
#include <gnuradio/unipolar/diversity_combiner.h>
#include <gnuradio/unipolar/interference_filter.h>
#include <gnuradio/unipolar/peak_limiter.h>

#include "base/checks.h"
#include "blocks/buffered_block.h"
#include "dsp/branch_combiner.h"
#include "dsp/interference_filter.h"
#include "dsp/peak_limiter.h"

namespace gr::unipolar {
namespace {

using dsp::Complex;

class PeakLimiter : public BufferedBlock<peak_limiter, Complex, Complex>
{
public:
    PeakLimiter(double peak, int sps)
        : BufferedBlock(Finish::after_each_burst), d_limiter(sps)
    {
        PeakLimiter::set_peak(peak);
    }

    void set_peak(double peak) override
    {
        d_peak = dsp::in_range("peak", peak, 1e-9, 1e9);
    }

private:
    void on_tag(const tag_t& tag) override { tag_output(tag, d_held); }

    void push(const Complex* samples, int count) override
    {
        const int delay = d_limiter.delay(), ready = std::max(d_held + count - delay, 0);
        d_samples.insert(d_samples.end(), samples, samples + count);
        d_limiter.advance(d_samples.data() + delay, count, d_peak);
        std::copy_n(d_samples.begin() + count - ready, ready, extend(ready));
        d_samples.erase(d_samples.begin(), d_samples.begin() + count);
        d_held += count - ready;
    }

    void finish() override
    {
        const std::vector<Complex> silence(d_limiter.delay());
        push(silence.data(), silence.size());
        forget();
    }

    void forget() override
    {
        d_samples.assign(d_limiter.delay(), 0);
        d_held = 0;
    }

    dsp::PeakLimiter d_limiter;
    std::atomic<float> d_peak;
    std::vector<Complex> d_samples;
    int d_held = 0;
};

class InterferenceFilter : public BufferedBlock<interference_filter, Complex, Complex>
{
public:
    InterferenceFilter(int sps, bool enabled)
        : BufferedBlock(Finish::after_each_burst), d_filter(sps, false),
          d_enabled(enabled)
    {
    }

    void set_enabled(bool enabled) override { d_enabled = enabled; }

private:
    /// The carrier is found afresh for each piece of this many hops.
    static constexpr int piece_hops = 8;

    void on_tag(const tag_t& tag) override { tag_output(tag, d_held); }

    void push(const Complex* samples, int count) override
    {
        for (int run = 0; count > 0; samples += run, count -= run) {
            run = std::min(count, d_piece + d_context - d_held);
            d_samples.insert(d_samples.end(), samples, samples + run);
            if ((d_held += run) == d_piece + d_context)
                emit(d_piece);
        }
    }

    /// The filter always sees a whole piece with its context, even at a burst's end,
    /// since it needs that many samples to find the carrier.
    void emit(int count)
    {
        d_samples.erase(d_samples.begin(), d_samples.end() - d_piece - 2 * d_context);
        const bool enabled = d_enabled && count > 0;
        if (enabled)
            d_filter.clean(d_samples.data(), d_samples.size(),
                           d_filter.steady_carrier(d_samples.data(), d_samples.size()));
        const Complex* window = (enabled ? d_filter.cleaned() : d_samples).data();
        std::copy_n(window + d_samples.size() - d_held, count, extend(count));
        d_held -= count;
    }

    void finish() override { emit(d_held); }

    void forget() override
    {
        d_samples.assign(d_piece + 2 * d_context, 0);
        d_held = 0;
    }

    dsp::InterferenceFilter d_filter;
    const int d_piece = piece_hops * d_filter.hop_len(),
              d_context = d_filter.context_hops * d_filter.hop_len();
    std::atomic<bool> d_enabled;
    /// The latest samples, of which the last d_held have not come out yet.
    std::vector<Complex> d_samples;
    int d_held = 0;
};

class DiversityCombiner : public BufferedBlock<diversity_combiner, Complex, Complex, 2>
{
public:
    explicit DiversityCombiner(int sps) : d_sps(sps), d_combiner(std::in_place, sps) {}

    std::array<float, 2> levels_dbfs() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return in_decibels(d_combiner->powers());
    }
    std::array<float, 2> loudest_dbfs() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return in_decibels(d_combiner->take_loudest());
    }

private:
    static std::array<float, 2> in_decibels(dsp::BranchCombiner::Powers powers)
    {
        return {10 * std::log10(powers[0] + 1e-20F), 10 * std::log10(powers[1] + 1e-20F)};
    }

    /// Both branches of a radio have the same tags, so only the first branch's go on.
    void on_tag(const tag_t& tag) override { tag_output(tag, d_combiner->held()); }
    void push(const Complex* first, int count) override
    {
        append(d_combiner->push(first, beside(first, 1), count));
    }
    void finish() override { append(d_combiner->flush()); }
    void forget() override { d_combiner.emplace(d_sps); }

    int d_sps;
    std::optional<dsp::BranchCombiner> d_combiner;
};

} // namespace

peak_limiter::sptr peak_limiter::make(double peak, int sps)
{
    return make_block<PeakLimiter>("peak_limiter", peak, sps);
}

interference_filter::sptr interference_filter::make(int sps, bool enabled)
{
    return make_block<InterferenceFilter>("interference_filter", sps, enabled);
}

diversity_combiner::sptr diversity_combiner::make(int sps)
{
    return make_block<DiversityCombiner>("diversity_combiner", sps);
}

} // namespace gr::unipolar
