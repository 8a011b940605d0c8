// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/receiver.h"

namespace gr::unipolar::modem {
namespace {

/// Below this SNR, noise alone can hide a marker.
constexpr float min_snr_for_markers_db = 8;

} // namespace

Receiver::Receiver(const Waveform& waveform, Callback deliver, int threads)
    : d_deliver(std::move(deliver)), d_acquisition(waveform),
      d_decoders(waveform, threads, [this](auto&... done) { this->deliver(done...); })
{
}

template <typename Sample>
void Receiver::push(const Sample* samples, std::size_t count)
{
    d_acquisition.set_detector(settings.detector);
    d_acquisition.push(samples, count,
                       [this](const auto& burst) { return decode(burst); });
    d_decoders.collect();
    d_decoders.give_back_memory(settings);
    count_refusals();
}

template void Receiver::push(const float*, std::size_t);
template void Receiver::push(const dsp::Complex*, std::size_t);

void Receiver::flush()
{
    d_acquisition.flush([this](const auto& burst) { return decode(burst); });
    d_decoders.finish();
    count_refusals();
}

bool Receiver::decode(const CapturedBurst& burst)
{
    const bool is_decoded = d_decoders.add(burst, settings);
    d_decoders.collect();
    return is_decoded;
}

void Receiver::deliver(const CapturedBurst& burst, Decoder& decoder)
{
    requests.noise_spectrum = d_profile_meter.wants(burst);
    Packet packet = decoder.result(requests);
    d_profile_meter.add(burst, packet);
    count_refusals();
    count(packet);
    d_deliver(packet);
}

void Receiver::count_refusals()
{
    if (d_acquisition.refusals().count != d_counts.refusals.count)
        d_counts.refusals = d_acquisition.refusals();
}

void Receiver::count(const Packet& packet)
{
    ++(packet.ok ? d_counts.packets_ok : d_counts.packets_bad);
    d_counts.packets_by_carrier += packet.ok && packet.detector == dsp::Detector::carrier;
    // The header's check of the shape has only four bits, so some wrong shapes pass.
    d_bursts_with_misplaced_markers +=
        !packet.ok && packet.snr_db > min_snr_for_markers_db && !packet.interference &&
        packet.header.version() == 1 && packet.lacks_first_marker;
    if (d_bursts_with_misplaced_markers >= 2 && d_counts.packets_ok == 0)
        d_counts.refusals.reason =
            "the sender's fft_len or cp_len is probably not this "
            "receiver's, since the timing markers are not where they should be";
}

} // namespace gr::unipolar::modem
