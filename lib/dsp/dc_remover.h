// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/sample_queue.h"

#include <deque>
#include <vector>

namespace gr::unipolar::dsp {

/// Subtracts a receiver's DC offset. The estimate is the median of the means of the
/// latest runs of samples, which outliers cannot move.
///
/// A run is corrected by the runs before it. Only the first few are held back, until
/// there are enough of them to outvote a wild one.
class DcRemover
{
public:
    /// Both append the samples that are ready to `out`.
    void push(const Complex* samples, int count, SampleQueue& out);
    void flush(SampleQueue& out);

    std::size_t held() const { return d_opening.size(); }

private:
    static constexpr std::size_t run_len = 1024, memory_runs = 64, opening_runs = 5;

    /// The latest values, both in their order of arrival and sorted.
    class RunningMedian
    {
    public:
        float with(float value);

    private:
        std::deque<float> d_arrived;
        std::vector<float> d_sorted;
    };

    void end_run();
    void open(SampleQueue& out);
    void append_corrected(const Complex* samples, int count, SampleQueue& out) const;

    SampleQueue d_run, d_opening;
    bool d_is_open = false;
    RunningMedian d_real, d_imaginary;
    Complex d_offset;
};

} // namespace gr::unipolar::dsp
