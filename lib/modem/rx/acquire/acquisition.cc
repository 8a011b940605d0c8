// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/acquisition.h"

namespace gr::unipolar::modem {
namespace {

/// A good burst may lie wholly inside a cut-off one. So a burst gets min_budget_share of
/// its budget in any case, but not more than the budget for max_granted_samples.
constexpr double min_budget_share = 0.25, max_granted_samples = 1 << 19;
/// The search inside a burst holds that burst's samples, so that search ends after this
/// many samples.
constexpr int max_searched_samples = 1 << 22;

} // namespace

Acquisition::Acquisition(const Waveform& waveform)
    : d_waveform(waveform), d_finder(waveform, opening_len),
      d_front_end(waveform.geometry, d_finder.reader()),
      d_header_reader(waveform, d_front_end)
{
}

/// Returns nothing while the header is still arriving.
std::optional<ParsedHeader> Acquisition::read_header()
{
    const auto read_with = [&](dsp::Detector detector) {
        d_front_end.set_detector(detector);
        return d_header_reader.read();
    };
    std::optional<ParsedHeader> parsed = read_with(first_detector(d_detector));
    const auto is_damaged = [&] {
        return parsed && !parsed->header && parsed->refusal.empty();
    };
    ChipReader& reader = d_finder.reader();
    TimingEstimate& timing = reader.timing;
    // Noise gives many faint sync words, which are not worth a second reading.
    if (is_damaged() && (parsed->copies > 0 || !timing.is_sync_faint) &&
        !d_waveform.baseband && !timing.is_filtered) {
        timing.weighs_chips = true;
        parsed = read_with(first_detector(d_detector));
    }
    if (is_damaged() && d_detector == dsp::Detector::automatic && !d_waveform.baseband)
        parsed = read_with(dsp::Detector::carrier);
    // The filter is worth a try beside a tone, or if an announcement proves a burst.
    if (!is_damaged() || timing.is_filtered)
        return parsed;
    if ((parsed->copies > 0 || reader.find_close_tone()) && lock_filtered(reader))
        parsed = read_with(first_detector(d_detector));
    return parsed;
}

/// Returns the next burst with a good header, or nothing once the samples have run out.
std::optional<CapturedBurst> Acquisition::find_header(bool ended)
{
    while (d_finder.find()) {
        const std::optional<ParsedHeader> read = read_header();
        if (!read && !ended) {
            d_finder.await(d_header_reader.awaited_chips());
            return {};
        }
        auto [header, refusal, copies] = read.value_or(ParsedHeader{});
        if (header && BurstLayout::fits(header->geometry, header->payload_symbols(),
                                        d_waveform.sps)) {
            const dsp::Channel& channel = d_header_reader.channel();
            return CapturedBurst{{header->geometry, d_waveform.sps, d_waveform.baseband},
                                 *header,
                                 header->layout(d_waveform.sps),
                                 d_finder.first_sample(),
                                 channel,
                                 d_front_end.snr_db(channel, header->geometry),
                                 d_front_end.detector()};
        }
        if (header)
            refusal = "the burst is longer than a receiver holds";
        // The search may go back over a refused burst.
        if (!refusal.empty() &&
            (d_refusals.count == 0 || d_finder.start_sample() > d_refusals.start_sample))
            d_refusals = {d_refusals.count + 1, refusal, d_finder.start_sample()};
        d_finder.release(refusal.empty() ? BurstFinder::Verdict::false_alarm
                                         : BurstFinder::Verdict::damaged);
    }
    return {};
}

/// Where a chip of the burst in hand lies in the padded stream.
std::int64_t Acquisition::position_of(int chip) const
{
    return d_finder.position() + std::int64_t{chip - marker_len} * d_waveform.sps;
}

std::optional<CapturedBurst> Acquisition::capture(bool ended)
{
    for (;;)
        switch (d_state) {
        case State::searching:
            if (!(d_burst = find_header(ended)))
                return {};
            d_state = State::has_header;
            break;
        case State::has_header:
            d_state = State::following_markers;
            if (d_finder.position() >= d_failed.read_twice ||
                d_finder.position() == d_inside_start)
                break;
            d_state = State::searching_inside;
            d_inside_start = d_finder.position();
            // The search leaves out the burst's end, or it would wait for later samples.
            d_inside_end =
                std::min(position_of(d_burst->layout.needed_chips()) - d_finder.latency(),
                         d_inside_start + max_searched_samples);
            d_burst->timing = d_finder.reader().timing;
            d_finder.look_inside();
            break;
        case State::searching_inside:
            if (auto inner = find_header(ended);
                inner && d_finder.position() < d_inside_end) {
                d_finder.stay();
                d_state = State::has_header;
                return std::exchange(d_burst, std::move(inner));
            } else if (!inner && !ended && d_finder.searched() < d_inside_end) {
                return {};
            }
            d_finder.go_back();
            d_state = State::searching;
            break;
        case State::following_markers:
            return follow_burst(ended);
        }
}

void Acquisition::hand_over(bool ended, const Handle& handle)
{
    while (const std::optional<CapturedBurst> burst = capture(ended)) {
        const bool is_decoded = handle(*burst);
        // The finder has already left a burst in which it found another header.
        if (d_state == State::has_header)
            continue;
        d_state = State::searching;
        if (!is_decoded) {
            const int last_marker =
                std::min(burst->timing.next_marker, burst->layout.markers() - 1);
            const std::int64_t end = position_of(burst->layout.marker_start(last_marker));
            auto& [read_once, read_twice, decoded_once] = d_failed;
            read_twice = std::max(read_twice, std::min(end, read_once));
            read_once = std::max(read_once, end);
            decoded_once = std::max(decoded_once, burst->is_whole ? end : 0);
        }
        d_finder.release(is_decoded ? BurstFinder::Verdict::whole
                                    : BurstFinder::Verdict::damaged);
    }
}

std::optional<CapturedBurst> Acquisition::follow_burst(bool ended)
{
    ChipReader& reader = d_finder.reader();
    const BurstLayout& layout = d_burst->layout;
    Progress progress = follow_markers(reader, layout);
    // Interference may be what hides the markers.
    if (progress == Progress::lost && !reader.timing.is_filtered && lock_filtered(reader))
        progress = follow_markers(reader, layout);
    if (progress == Progress::waiting && !ended)
        return {};

    d_burst->timing = reader.timing;
    d_burst->saw_interference = reader.filtered.changed;
    if ((d_burst->is_whole = progress == Progress::complete)) {
        d_burst->samples = d_finder.samples();
        d_burst->sample_count = reader.samples_for(layout.needed_chips());
        const double count = d_burst->sample_count,
                     fresh = d_finder.position() + count - d_failed.decoded_once;
        d_burst->budget_share =
            std::clamp(fresh, std::min(min_budget_share * count, max_granted_samples),
                       count) /
            count;
        if (reader.timing.is_filtered)
            d_burst->filtered = reader.filtered;
    }
    return std::exchange(d_burst, std::nullopt);
}

} // namespace gr::unipolar::modem
