// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/receiver.h"

namespace gr::unipolar::modem {
namespace {

/// Input is taken in runs that stay in the cache.
constexpr std::size_t input_run = 8192;

} // namespace

Receiver::Receiver(const Link& link, Callback deliver)
    : d_link(link), d_deliver(std::move(deliver)), d_synchronizer(link, opening_len),
      d_front_end(link, d_synchronizer), d_header_reader(link.geometry), d_payload(link)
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
    using Progress = Synchronizer::Progress;
    using Verdict = Synchronizer::Verdict;
    for (;;) {
        while (!d_has_header) {
            if (!d_synchronizer.acquire())
                return;
            d_has_header = read_header();
            if (!d_has_header)
                d_synchronizer.release(Verdict::false_alarm);
        }
        const Progress progress = d_synchronizer.follow(d_payload.layout());
        if (progress == Progress::waiting && !ended)
            return;
        const bool ok = progress == Progress::complete && read_payload();
        report(ok);
        d_synchronizer.release(ok ? Verdict::whole : Verdict::damaged);
        d_has_header = false;
    }
}

bool Receiver::read_header()
{
    d_front_end.detect_opening(d_payload.detection);
    auto [header, refusal] = d_header_reader.read(d_payload.detection);
    if (header && d_payload.start(*header))
        return true;
    if (header)
        refusal = "the burst is longer than a receiver holds";
    if (!refusal.empty()) {
        ++d_counts.packets_refused;
        d_counts.refusal = refusal;
    }
    return false;
}

bool Receiver::read_payload()
{
    d_front_end.detect_burst(d_payload.layout(), d_payload.detection);
    return d_payload.decode(first_combiner(d_combiner)) ||
           std::any_of(d_refiners.begin(), d_refiners.end(), [&](auto& refiner) {
               return refiner->refine(d_payload, d_combiner);
           });
}

void Receiver::report(bool ok)
{
    ++(ok ? d_counts.packets_ok : d_counts.packets_bad);
    // The header's check of the shape has only four bits, so it passes some wrong ones.
    d_bursts_with_misplaced_markers += !ok && !d_synchronizer.saw_first_marker();
    if (d_bursts_with_misplaced_markers >= 2 && d_counts.packets_ok == 0)
        d_counts.refusal = "the sender's fft_len or cp_len is probably not this "
                           "receiver's: the markers lie elsewhere";

    const Header& header = d_payload.header();
    const Bytes& message = d_payload.message();
    const double drift = d_synchronizer.drift();
    const double chips = lead_len + d_payload.layout().chips() + tail_len;
    d_deliver({{ok, header.coding, d_synchronizer.start_sample(),
                std::llround(chips * d_link.sps * (1 + drift)),
                d_front_end.snr_db(d_payload.detection.channel),
                message.empty() ? 0 : dsp::decibels(d_payload.error_power()),
                static_cast<float>(-1e6 * drift)},
               message.data(),
               message.empty() ? 0 : header.payload_len,
               d_payload});
}

} // namespace gr::unipolar::modem
