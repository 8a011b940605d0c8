// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/burst_finder.h"
#include "modem/rx/acquire/header_reader.h"
#include "modem/rx/captured_burst.h"

namespace gr::unipolar::modem {

/// The bursts that were made with other settings, or by a newer release.
struct Refusals {
    std::uint64_t count = 0;
    /// Of the latest.
    std::string reason;
    std::int64_t start_sample = 0;
};

/// The only stage that knows the stream. It finds each burst, reads its header, and waits
/// for its last marker. The result does not depend on how the stream is cut.
///
/// The search goes on inside a burst that failed, so every one of many cut-off headers
/// could claim the same samples. Two rules bound that work. A burst that starts inside
/// two failed ones is searched first, and counts as cut off if it holds another header.
/// And a burst's budget counts only the samples that no failed burst has had.
class Acquisition
{
public:
    explicit Acquisition(const Waveform& waveform);

    void set_detector(dsp::Detector detector) { d_detector = detector; }

    /// Both call handle(const CapturedBurst&) for each burst that is now in. That returns
    /// true if the burst has decoded, so that no other can hide in it. A caller that
    /// does not know returns false, which costs only the search's time where no bursts
    /// overlap.
    template <typename Sample, typename Handle>
    void push(const Sample* samples, std::size_t count, Handle handle)
    {
        // Input is taken in runs that stay in the cache.
        constexpr std::size_t run = 8192;
        for (std::size_t start = 0; start < count; start += run) {
            d_finder.append(samples + start, std::min(run, count - start));
            hand_over(false, handle);
        }
    }
    /// Call this when the stream has ended, since a cut-off burst may be hiding whole
    /// ones.
    template <typename Handle>
    void flush(Handle handle)
    {
        d_finder.pad();
        hand_over(true, handle);
        d_finder.unpad();
    }

    const Refusals& refusals() const { return d_refusals; }

private:
    template <typename Handle>
    void hand_over(bool ended, Handle& handle)
    {
        while (const std::optional<CapturedBurst> burst = capture(ended))
            release(*burst, handle(*burst));
    }

    std::optional<CapturedBurst> capture(bool ended);
    std::optional<CapturedBurst> capture_arriving(bool ended);
    void release(const CapturedBurst& burst, bool is_decoded);
    std::int64_t position_of(int chip) const;
    bool find_header(bool ended);
    std::optional<ParsedHeader> read_header();

    Waveform d_waveform;
    dsp::Detector d_detector = dsp::Detector::envelope;
    BurstFinder d_finder;
    FrontEnd d_front_end;
    HeaderReader d_header_reader;
    /// The burst whose markers are awaited.
    std::optional<CapturedBurst> d_arriving;
    /// The burst inside which the search is looking, and how far it must get.
    std::optional<CapturedBurst> d_doubtful;
    std::int64_t d_doubtful_end = 0;
    /// The latest one's sync word, so that it is not doubted again.
    std::int64_t d_doubted = -1;
    /// Up to these, the stream has been read for a failed burst, read for two, and
    /// decoded for one.
    std::int64_t d_read_once = 0, d_read_twice = 0, d_decoded_once = 0;
    Refusals d_refusals;
};

} // namespace gr::unipolar::modem
