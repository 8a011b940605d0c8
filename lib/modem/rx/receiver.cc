// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/receiver.h"

#include "modem/plan/modes.h"

namespace gr::unipolar::modem {
namespace {

/// Input is taken in runs that stay in the cache.
constexpr std::size_t input_run = 8192;

/// Below this SNR, noise alone can hide a marker.
constexpr float min_snr_for_markers_db = 8;

/// On a steady channel, the payload's chips have at most this variance, over the
/// training's.
constexpr float usual_variance_ratio = 1.45F;
/// The lead is short, so its noise may read this many times too low.
constexpr float lead_noise_margin = 1.8F;

using Progress = Synchronizer::Progress;
using Verdict = Synchronizer::Verdict;

dsp::Detector first_detector(dsp::Detector chosen)
{
    return chosen == dsp::Detector::automatic ? dsp::Detector::envelope : chosen;
}

} // namespace

Receiver::Receiver(const Link& link, Callback deliver)
    : d_link(link), d_deliver(std::move(deliver)),
      d_synchronizer(link, opening_len, true), d_front_end(link, d_synchronizer),
      d_header_reader(link, d_front_end)
{
}

template <typename Sample>
void Receiver::push(const Sample* samples, std::size_t count)
{
    for (std::size_t start = 0; start < count; start += input_run) {
        d_synchronizer.append(samples + start, std::min(input_run, count - start));
        process(false);
    }
}

template void Receiver::push(const float*, std::size_t);
template void Receiver::push(const dsp::Complex*, std::size_t);

void Receiver::flush()
{
    d_synchronizer.pad();
    process(true);
    d_synchronizer.unpad();
}

void Receiver::process(bool ended)
{
    while (d_state != State::searching || find_header(ended)) {
        const std::optional<bool> ok = read_payload(ended);
        if (!ok)
            return;
        report(*ok);
        d_synchronizer.release(*ok ? Verdict::whole : Verdict::damaged);
        d_state = State::searching;
    }
}

bool Receiver::has_second_detector() const
{
    return d_detector == dsp::Detector::automatic && !d_link.baseband;
}

dsp::Combiner Receiver::combiner()
{
    return std::min(d_combiner, payload().link().geometry.parse_combiner("auto"));
}

bool Receiver::start_payload(const Header& header)
{
    d_decoding = &d_decodings.get(
        header.geometry, Link(header.geometry, d_link.sps, d_link.baseband), d_front_end);
    d_front_end.set_geometry(header.geometry, header.drive.bias);
    payload().detection.channel = d_header_reader.channel();
    d_snr_db = d_front_end.snr_db(d_header_reader.channel());
    return payload().start(header, d_effort);
}

/// Returns nothing while the header is still arriving.
std::optional<ParsedHeader> Receiver::read_header()
{
    d_front_end.set_geometry(d_link.geometry);
    const auto read_with = [&](dsp::Detector detector) {
        d_front_end.set_detector(detector);
        return d_header_reader.read();
    };
    std::optional<ParsedHeader> parsed = read_with(first_detector(d_detector));
    const auto is_damaged = [&] {
        return parsed && !parsed->header && parsed->refusal.empty();
    };
    if (is_damaged() && has_second_detector())
        parsed = read_with(dsp::Detector::carrier);
    // An announcement proves that a burst is there, so the filter is worth a try.
    if (is_damaged() && parsed->copies > 0 && !d_synchronizer.is_filtered() &&
        d_synchronizer.filter_interference())
        parsed = read_with(first_detector(d_detector));
    return parsed;
}

/// Returns false when the samples have run out.
bool Receiver::find_header(bool ended)
{
    while (d_synchronizer.acquire()) {
        const std::optional<ParsedHeader> read = read_header();
        if (!read && !ended)
            return false;
        ParsedHeader parsed = read.value_or(ParsedHeader{});
        if (parsed.header && start_payload(*parsed.header)) {
            d_saw_interference = d_unfiltered_is_complete = false;
            d_state = d_synchronizer.is_filtered() ? State::following_filtered
                                                   : State::following;
            return true;
        }
        if (parsed.header)
            parsed.refusal = "the burst is longer than a receiver holds";
        if (!parsed.refusal.empty()) {
            ++d_counts.packets_refused;
            d_counts.refusal = parsed.refusal;
            d_counts.refused_sample = d_synchronizer.start_sample();
        }
        d_synchronizer.release(parsed.refusal.empty() ? Verdict::false_alarm
                                                      : Verdict::damaged);
    }
    return false;
}

/// Says whether the CRC matched, or returns nothing while the burst is still arriving.
///
/// The interference filter is tried only on a packet that has failed, and the samples as
/// they came have the last word. So the filter can never lose a packet.
std::optional<bool> Receiver::read_payload(bool ended)
{
    Progress progress = d_synchronizer.follow(payload().layout());
    if (d_state == State::following) {
        if (progress == Progress::waiting)
            return ended ? std::optional(false) : std::nullopt;
        d_unfiltered_is_complete = progress == Progress::complete;
        if (d_unfiltered_is_complete && try_quickly())
            return true;
        d_state = State::following_filtered;
        const bool is_weak = d_unfiltered_is_complete && is_too_weak();
        progress = Progress::lost;
        // If the training is both clean and too weak, no filtering of the rest can help.
        if (d_synchronizer.filter_interference()) {
            if (is_weak && !d_synchronizer.found_interference())
                d_synchronizer.assume_clean();
            else
                progress = d_synchronizer.follow(payload().layout());
        }
    }
    if (progress == Progress::waiting && !ended)
        return {};

    d_saw_interference = d_synchronizer.found_interference();
    const bool tries_filtered = progress == Progress::complete &&
                                (d_saw_interference || !d_unfiltered_is_complete);
    if (tries_filtered) {
        d_front_end.detect_header(1, payload().detection);
        if (try_quickly() || try_thoroughly())
            return true;
    }
    if (!d_unfiltered_is_complete)
        return false;
    d_synchronizer.unfilter();
    return (tries_filtered && try_quickly()) || try_thoroughly();
}

bool Receiver::try_quickly()
{
    d_front_end.set_detector(first_detector(d_detector));
    d_front_end.detect_burst(payload().layout(), payload().detection);
    d_snr_db = d_front_end.snr_db(payload().detection.channel);
    return payload().decode(first_combiner(combiner()));
}

/// Goes on from a try_quickly() that failed.
bool Receiver::try_thoroughly()
{
    if (refine())
        return true;
    if (!has_second_detector())
        return false;
    d_front_end.set_detector(dsp::Detector::carrier);
    d_front_end.detect_burst(payload().layout(), payload().detection);
    return payload().decode(first_combiner(combiner())) || refine();
}

bool Receiver::refine()
{
    return !is_too_weak() && d_decoding->refiners->refine(payload(), combiner());
}

/// True if no refiner could save the packet. The training can look worse than the payload
/// is, if it lay in a fade, or if a curve bent it. The payload's power shows the first,
/// and the noise in the silent lead shows the second.
bool Receiver::is_too_weak()
{
    const Detection& detection = payload().detection;
    const auto variance = [&](int first, int end) {
        const float* chips = &detection.chips[first];
        return dsp::dot(chips, chips, end - first) / (end - first) -
               std::pow(dsp::mean(chips, end - first), 2.0F);
    };
    const int end = payload().layout().needed_chips();
    const float gain =
        variance(training_len, end) / (usual_variance_ratio * variance(0, training_len));
    const float undistorted = lead_noise_margin * d_synchronizer.lead_noise_variance() /
                              detection.channel.noise_power;
    return payload().is_hopeless(std::min(undistorted, 1.0F) / std::max(gain, 1.0F));
}

void Receiver::report(bool ok)
{
    const Header& header = payload().header();
    ++(ok ? d_counts.packets_ok : d_counts.packets_bad);
    d_counts.packets_by_carrier += ok && d_front_end.detector() == dsp::Detector::carrier;
    // The header's check of the shape has only four bits, so it passes some wrong ones.
    d_bursts_with_misplaced_markers += !ok && d_snr_db > min_snr_for_markers_db &&
                                       !d_saw_interference && header.version() == 1 &&
                                       !d_synchronizer.saw_first_marker();
    if (d_bursts_with_misplaced_markers >= 2 && d_counts.packets_ok == 0)
        d_counts.refusal =
            "the sender's fft_len or cp_len is probably not this "
            "receiver's, since the timing markers are not where they should be";

    const Bytes& message = payload().message();
    const double drift = d_synchronizer.drift();
    const double chips = lead_len + payload().layout().chips() + tail_len;
    d_profile_meter.add(payload(), ok);
    d_deliver({{ok, header.geometry.scheme, header.geometry.layers, header.coding,
                mode_of(header), d_synchronizer.start_sample(),
                std::llround(chips * d_link.sps * (1 + drift)), d_snr_db,
                message.empty() ? 0 : dsp::decibels(payload().error_power()),
                static_cast<float>(-1e6 * drift),
                static_cast<float>(d_synchronizer.carrier_offset()),
                d_front_end.detector(), d_saw_interference},
               message.data(),
               message.empty() ? 0 : header.payload_len,
               payload()});
}

} // namespace gr::unipolar::modem
