// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <algorithm>
#include <vector>

namespace gr::unipolar::dsp {

/// Samples that wait for a filter, in one contiguous run.
///
/// A std::vector constructs each complex element that it gains, one at a time, which
/// costs as much as a short filter does. This keeps its elements, and only counts them.
class SampleQueue
{
public:
    explicit SampleQueue(std::size_t zeros = 0) : d_samples(zeros), d_size(zeros) {}

    std::size_t size() const { return d_size; }
    Complex* data() { return d_samples.data(); }

    /// Room for `count` more samples, which the caller must write.
    Complex* extend(std::size_t count)
    {
        d_size += count;
        if (d_size > d_samples.size())
            d_samples.resize(d_size);
        return data() + d_size - count;
    }

    void append(const Complex* samples, std::size_t count)
    {
        std::copy_n(samples, count, extend(count));
    }

    void drop_oldest(std::size_t count)
    {
        if (count > 0)
            std::copy(data() + count, data() + d_size, data());
        d_size -= count;
    }

private:
    std::vector<Complex> d_samples;
    std::size_t d_size = 0;
};

} // namespace gr::unipolar::dsp
