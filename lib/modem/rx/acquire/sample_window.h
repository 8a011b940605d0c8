// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

#include <algorithm>
#include <memory>

namespace gr::unipolar::modem {

/// The recent part of an endless stream, addressed by position in the stream.
class SampleWindow
{
public:
    /// The stream is taken to be silent for `history` samples before position 0.
    explicit SampleWindow(int history)
        : d_size(history + dsp::fir_strip), d_samples(zeros(d_size)), d_first(-history),
          d_kept(-history)
    {
    }

    std::int64_t end() const { return d_end; }
    const dsp::Complex* at(std::int64_t position) const
    {
        return d_samples.get() + (position - d_first);
    }
    /// The samples from `position` up to the present end, which the window then never
    /// changes.
    std::shared_ptr<const dsp::Complex> share(std::int64_t position) const
    {
        return {d_samples, at(position)};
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
        if ((mostly_stale && d_samples.use_count() == 1) ||
            d_end - d_first + room > d_size)
            move_to_front(d_end - d_kept + room);
        std::copy_n(samples, count, d_samples.get() + (d_end - d_first));
        d_end += count;
    }

private:
    using Buffer = std::shared_ptr<dsp::Complex>;

    /// Unlike a vector's pages, these pages cost nothing until they are written.
    static Buffer zeros(std::size_t size)
    {
        if (void* memory = std::calloc(size, sizeof(dsp::Complex)))
            return {static_cast<dsp::Complex*>(memory), std::free};
        throw std::bad_alloc();
    }

    /// A buffer that a long burst has left is given back if it has this many samples to
    /// spare.
    static constexpr std::size_t most_spare = 1 << 21;

    void move_to_front(std::size_t needed)
    {
        const dsp::Complex *first = at(d_kept), *end = at(d_end);
        const bool is_shared = d_samples.use_count() > 1;
        const Buffer earlier = d_samples;
        if (3 * needed > 2 * d_size || d_size >= 2 * needed + most_spare) {
            d_spare.reset();
            d_samples = zeros(needed + needed / 2);
            d_size = needed + needed / 2;
        } else if (is_shared) {
            d_samples = d_spare.use_count() == 1 ? d_spare : zeros(d_size);
            d_spare = d_size <= most_spare ? earlier : nullptr;
        }
        if (d_samples.get() != first)
            std::copy(first, end, d_samples.get());
        d_first = d_kept;
    }

    std::size_t d_size;
    /// The spare is the previous buffer, which is reused once no burst holds it.
    Buffer d_samples, d_spare;
    /// The positions of the buffer's first sample, of the oldest that is kept, and of the
    /// end.
    std::int64_t d_first, d_kept, d_end = 0;
};

} // namespace gr::unipolar::modem
