// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/burst_finder.h"
#include "modem/rx/acquire/header_reader.h"
#include "modem/rx/captured_burst.h"

#include <functional>

namespace gr::unipolar::modem {

/// The bursts that were made with other settings, or by a newer release.
struct Refusals {
    std::uint64_t count = 0;
    /// The reason and the start of the latest such burst.
    std::string reason;
    std::int64_t start_sample = 0;
};

/// The only stage that knows the stream. It finds each burst, reads its header, and waits
/// for its last marker. The result does not depend on how the stream is cut.
/// The search goes on inside a burst that failed, so every one of many cut-off headers
/// could claim the same samples. Two rules bound that work. If a burst starts inside two
/// failed bursts, it is searched before it is decoded, and counts as cut off if it holds
/// another header. And a burst's budget counts only the samples that were not yet decoded
/// as part of a failed burst.
class Acquisition
{
public:
    explicit Acquisition(const Waveform& waveform);

    void set_detector(dsp::Detector detector) { d_detector = detector; }

    /// push() and flush() call this for each burst that is now in. The function returns
    /// true if the burst has decoded, so that no other burst can hide in it. A caller
    /// that does not know returns false. Unless bursts overlap, that costs only the
    /// search's time.
    using Handle = std::function<bool(const CapturedBurst&)>;

    template <typename Sample>
    void push(const Sample* samples, std::size_t count, const Handle& handle)
    {
        // Input is taken in runs that stay in the cache.
        constexpr std::size_t run = 8192;
        for (std::size_t start = 0; start < count; start += run) {
            d_finder.append(samples + start, std::min(run, count - start));
            hand_over(false, handle);
        }
    }
    /// Call this when the stream has ended, since a cut-off burst may hide whole bursts.
    void flush(const Handle& handle)
    {
        d_finder.pad();
        hand_over(true, handle);
        d_finder.unpad();
    }

    const Refusals& refusals() const { return d_refusals; }

private:
    enum class State {
        /// No burst is in hand.
        searching,
        /// The header of d_burst has just been read.
        has_header,
        /// The search is looking for another header inside d_burst.
        searching_inside,
        /// The markers of d_burst are arriving.
        following_markers
    };

    /// How far the stream has been used by bursts that failed, in samples.
    struct FailedBursts {
        std::int64_t read_once = 0, read_twice = 0, decoded_once = 0;
    };

    void hand_over(bool ended, const Handle& handle);
    std::optional<CapturedBurst> capture(bool ended);
    std::optional<CapturedBurst> follow_burst(bool ended);
    std::int64_t position_of(int chip) const;
    std::optional<CapturedBurst> find_header(bool ended);
    std::optional<ParsedHeader> read_header();

    Waveform d_waveform;
    dsp::Detector d_detector = dsp::Detector::envelope;
    BurstFinder d_finder;
    FrontEnd d_front_end;
    HeaderReader d_header_reader;
    State d_state = State::searching;
    std::optional<CapturedBurst> d_burst;
    /// The latest search inside a burst: from that burst's sync word to where it must
    /// get.
    std::int64_t d_inside_start = -1, d_inside_end = 0;
    FailedBursts d_failed;
    Refusals d_refusals;
};

} // namespace gr::unipolar::modem
