// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

#include <algorithm>
#include <vector>

namespace gr::unipolar::modem {

/// The recent part of an endless stream, addressed by position in the stream.
class SampleWindow
{
public:
    /// The stream is taken to be silent for `history` samples before position 0.
    explicit SampleWindow(int history)
        : d_samples(history + dsp::fir_strip), d_first(-history), d_kept(-history)
    {
    }

    std::int64_t end() const { return d_end; }
    const dsp::Complex* at(std::int64_t position) const
    {
        return d_samples.data() + (position - d_first);
    }

    void forget_before(std::int64_t position)
    {
        d_kept = std::clamp(position, d_kept, d_end);
    }

    /// A FIR strip past the end is always readable.
    template <typename Sample>
    void append(const Sample* samples, std::size_t count)
    {
        const std::size_t room = count + dsp::fir_strip;
        // Moving is cheapest just after a burst, when little is kept.
        const bool mostly_stale = d_kept - d_first > 4 * (d_end - d_kept);
        if (mostly_stale || d_end - d_first + room > d_samples.size()) {
            if (d_kept > d_first)
                std::copy(at(d_kept), at(d_end), d_samples.begin());
            d_first = d_kept;
            const std::size_t needed = d_end - d_first + room;
            if (3 * needed > 2 * d_samples.size())
                d_samples.resize(needed + needed / 2);
        }
        std::copy_n(samples, count, d_samples.begin() + (d_end - d_first));
        d_end += count;
    }

private:
    std::vector<dsp::Complex> d_samples;
    std::int64_t d_first;
    std::int64_t d_kept;
    std::int64_t d_end = 0;
};

} // namespace gr::unipolar::modem
