// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/acquisition.h"

#include "modem/rx/acquire/markers.h"

namespace gr::unipolar::modem {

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
        if (!refusal.empty())
            d_refusals = {d_refusals.count + 1, refusal, d_finder.start_sample()};
        d_finder.release(refusal.empty() ? BurstFinder::Verdict::false_alarm
                                         : BurstFinder::Verdict::damaged);
    }
    return false;
}

std::optional<CapturedBurst> Acquisition::capture(bool ended)
{
    if (!d_arriving && !find_header(ended))
        return {};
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
        if (reader.lock.is_filtered)
            d_arriving->filtered = reader.filtered();
    }
    return std::exchange(d_arriving, std::nullopt);
}

} // namespace gr::unipolar::modem
