// SPDX-License-Identifier: GPL-3.0-or-later
// The 1:1 blocks that sit next to a radio. Both look ahead instead of delaying, so that
// tags stay where they were.
#include <gnuradio/unipolar/interference_filter.h>
#include <gnuradio/unipolar/peak_limiter.h>

#include "base/checks.h"
#include "blocks/buffered_block.h"
#include "dsp/interference_filter.h"
#include "dsp/peak_limiter.h"

namespace gr::unipolar {
namespace {

using dsp::Complex;

class PeakLimiter : public BufferedBlock<peak_limiter, Complex, Complex>
{
public:
    PeakLimiter(double peak, int sps)
        : BufferedBlock("peak_limiter", Finish::after_each_burst), d_limiter(sps)
    {
        PeakLimiter::set_peak(peak);
    }

    void set_peak(double peak) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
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
    float d_peak = 1;
    std::vector<Complex> d_samples;
    int d_held = 0;
};

class InterferenceFilter : public BufferedBlock<interference_filter, Complex, Complex>
{
public:
    InterferenceFilter(int sps, bool enabled)
        : BufferedBlock("interference_filter"), d_filter(sps, false),
          d_context(d_filter.context_hops * d_filter.hop_len()), d_enabled(enabled)
    {
    }

    void set_enabled(bool enabled) override { d_enabled = enabled; }

private:
    /// The carrier is found afresh for each piece of this many hops.
    static constexpr int piece_hops = 8;

    void on_tag(const tag_t& tag) override
    {
        tag_output(tag, d_samples.size() - d_context);
    }

    void push(const Complex* samples, int count) override
    {
        const int piece = piece_hops * d_filter.hop_len();
        while (count > 0) {
            const int run =
                std::min<int>(count, piece + 2 * d_context - d_samples.size());
            d_samples.insert(d_samples.end(), samples, samples + run);
            samples += run;
            count -= run;
            if (static_cast<int>(d_samples.size()) == piece + 2 * d_context)
                emit(piece);
        }
    }

    void emit(int count)
    {
        const bool enabled = d_enabled;
        if (enabled)
            d_filter.clean(d_samples.data(), d_samples.size(),
                           d_filter.steady_carrier(d_samples.data(), d_samples.size()));
        std::copy_n((enabled ? d_filter.cleaned() : d_samples).begin() + d_context, count,
                    extend(count));
        d_samples.erase(d_samples.begin(), d_samples.begin() + count);
    }

    void finish() override
    {
        emit(d_samples.size() - d_context);
        forget();
    }

    void forget() override { d_samples.assign(d_context, 0); }

    dsp::InterferenceFilter d_filter;
    int d_context;
    std::atomic<bool> d_enabled;
    std::vector<Complex> d_samples;
};

} // namespace

peak_limiter::sptr peak_limiter::make(double peak, int sps)
{
    return gnuradio::make_block_sptr<PeakLimiter>(peak, sps);
}

interference_filter::sptr interference_filter::make(int sps, bool enabled)
{
    return gnuradio::make_block_sptr<InterferenceFilter>(sps, enabled);
}

} // namespace gr::unipolar
