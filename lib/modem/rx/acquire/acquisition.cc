// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/acquisition.h"

#include "modem/rx/acquire/markers.h"

namespace gr::unipolar::modem {
namespace {

/// A good burst may lie wholly inside a cut-off one. So it gets this share of a budget in
/// any case, but for no more samples than the second figure.
constexpr double min_budget_share = 0.25, max_granted_samples = 1 << 19;
/// The search inside a doubtful burst holds its samples, and ends after so many.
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
    if (is_damaged() && d_detector == dsp::Detector::automatic && !d_waveform.baseband)
        parsed = read_with(dsp::Detector::carrier);
    // An announcement proves that a burst is there, so the filter is worth a try.
    if (is_damaged() && parsed->copies > 0 && !d_finder.reader().lock.is_filtered &&
        d_finder.lock_filtered())
        parsed = read_with(first_detector(d_detector));
    return parsed;
}

/// Sets d_arriving, or returns false when the samples have run out.
bool Acquisition::find_header(bool ended)
{
    while (d_finder.find()) {
        const std::optional<ParsedHeader> read = read_header();
        if (!read && !ended) {
            d_finder.await(d_header_reader.awaited_chips());
            return false;
        }
        auto [header, refusal, copies] = read.value_or(ParsedHeader{});
        if (header && BurstLayout::fits(header->geometry, header->payload_symbols(),
                                        d_waveform.sps)) {
            const dsp::Channel& channel = d_header_reader.channel();
            d_arriving = {{header->geometry, d_waveform.sps, d_waveform.baseband},
                          *header,
                          header->layout(d_waveform.sps),
                          {},
                          false,
                          {},
                          0,
                          d_finder.first_sample(),
                          channel,
                          d_front_end.snr_db(channel, header->geometry),
                          d_front_end.detector(),
                          false,
                          {}};
            return true;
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
    return false;
}

/// Where a chip of the burst in hand lies in the padded stream.
std::int64_t Acquisition::position_of(int chip) const
{
    return d_finder.position() + std::int64_t{chip - marker_len} * d_waveform.sps;
}

std::optional<CapturedBurst> Acquisition::capture(bool ended)
{
    for (;;) {
        const bool has_header = d_arriving || find_header(ended);
        if (d_doubtful) {
            if (has_header && d_finder.position() < d_doubtful_end)
                return d_doubtful;
            if (!has_header && !ended && d_finder.searched() < d_doubtful_end)
                return {};
            d_finder.go_back();
            d_arriving.reset();
            d_doubtful.reset();
        } else if (!has_header) {
            return {};
        } else if (d_finder.position() < d_read_twice &&
                   d_finder.position() != d_doubted) {
            d_doubted = d_finder.position();
            // Its last samples are left out, or it would wait for those behind it.
            d_doubtful_end = std::min(position_of(d_arriving->layout.needed_chips()) -
                                          d_finder.latency(),
                                      d_doubted + max_searched_samples);
            d_doubtful = std::exchange(d_arriving, std::nullopt);
            d_doubtful->lock = d_finder.reader().lock;
            d_finder.look_inside();
        } else {
            return capture_arriving(ended);
        }
    }
}

void Acquisition::release(const CapturedBurst& burst, bool is_decoded)
{
    if (std::exchange(d_doubtful, std::nullopt))
        return d_finder.stay();
    if (!is_decoded) {
        const int last_marker =
            std::min(burst.lock.next_marker, burst.layout.markers() - 1);
        const std::int64_t end = position_of(burst.layout.marker_start(last_marker));
        d_read_twice = std::max(d_read_twice, std::min(end, d_read_once));
        d_read_once = std::max(d_read_once, end);
        d_decoded_once = std::max(d_decoded_once, burst.is_whole ? end : 0);
    }
    d_finder.release(is_decoded ? BurstFinder::Verdict::whole
                                : BurstFinder::Verdict::damaged);
}

std::optional<CapturedBurst> Acquisition::capture_arriving(bool ended)
{
    ChipReader& reader = d_finder.reader();
    const BurstLayout& layout = d_arriving->layout;
    Progress progress = follow_markers(reader, layout);
    // Interference may be what hides the markers.
    if (progress == Progress::lost && !reader.lock.is_filtered &&
        d_finder.lock_filtered())
        progress = follow_markers(reader, layout);
    if (progress == Progress::waiting && !ended)
        return {};

    d_arriving->lock = reader.lock;
    d_arriving->saw_interference = reader.found_interference();
    if ((d_arriving->is_whole = progress == Progress::complete)) {
        d_arriving->samples = d_finder.samples();
        d_arriving->sample_count = reader.samples_for(layout.needed_chips());
        const double count = d_arriving->sample_count,
                     fresh = d_finder.position() + count - d_decoded_once;
        d_arriving->budget_share =
            std::clamp(fresh, std::min(min_budget_share * count, max_granted_samples),
                       count) /
            count;
        if (reader.lock.is_filtered)
            d_arriving->filtered = reader.filtered();
    }
    return std::exchange(d_arriving, std::nullopt);
}

} // namespace gr::unipolar::modem
