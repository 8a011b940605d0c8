// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

#include <algorithm>
#include <memory>
#include <vector>

namespace gr::unipolar::modem {

/// The recent part of an endless stream, addressed by position in the stream.
class SampleWindow
{
public:
    /// The stream is taken to be silent for `history` samples before position 0.
    explicit SampleWindow(int history)
        : d_samples(std::make_shared<Buffer>(history + dsp::fir_strip)),
          d_first(-history), d_kept(-history)
    {
    }

    std::int64_t end() const { return d_end; }
    const dsp::Complex* at(std::int64_t position) const
    {
        return d_samples->data() + (position - d_first);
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
            d_end - d_first + room > d_samples->size())
            move_to_front(d_end - d_kept + room);
        std::copy_n(samples, count, d_samples->data() + (d_end - d_first));
        d_end += count;
    }

private:
    /// Unlike a vector's pages, a Buffer's pages cost nothing until they are written.
    class Buffer
    {
    public:
        explicit Buffer(std::size_t size)
            : d_data(static_cast<dsp::Complex*>(std::calloc(size, sizeof(dsp::Complex))),
                     std::free),
              d_size(size)
        {
            if (!d_data)
                throw std::bad_alloc();
        }
        dsp::Complex* data() const { return d_data.get(); }
        std::size_t size() const { return d_size; }

    private:
        std::unique_ptr<dsp::Complex, void (*)(void*)> d_data;
        std::size_t d_size;
    };

    /// A buffer that a long burst has left is given back if it has more samples than
    /// this.
    static constexpr std::size_t most_spare = 1 << 21;

    void move_to_front(std::size_t needed)
    {
        const std::size_t size = d_samples->size();
        const bool fits = 3 * needed <= 2 * size && size < 2 * needed + most_spare;
        const auto is_free = [&](const std::shared_ptr<Buffer>& buffer) {
            return fits && buffer.use_count() == 1 && buffer->size() == size;
        };
        const auto target =
            is_free(d_samples) ? d_samples
            : is_free(d_spare)
                ? d_spare
                : std::make_shared<Buffer>(fits ? size : needed + needed / 2);
        if (target->data() != at(d_kept))
            std::copy(at(d_kept), at(d_end), target->data());
        if (target != d_samples)
            d_spare = fits && size <= most_spare ? d_samples : nullptr;
        d_samples = target;
        d_first = d_kept;
    }

    /// The spare is the previous buffer, which is reused once no burst holds it.
    std::shared_ptr<Buffer> d_samples, d_spare;
    std::int64_t d_first;
    std::int64_t d_kept;
    std::int64_t d_end = 0;
};

} // namespace gr::unipolar::modem
