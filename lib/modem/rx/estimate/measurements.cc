// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/estimate/measurements.h"

#include "dsp/pole_fit.h"
#include "modem/rx/acquire/markers.h"
#include "modem/rx/estimate/profile_meter.h"

namespace gr::unipolar::modem {
namespace {

float margin_db(Payload& payload)
{
    float low = -40, high = 40;
    while (high - low > 0.05F) {
        const float middle = (low + high) / 2;
        (payload.codec().layer(0).is_decodable(payload.subcarriers(0),
                                               std::pow(10.0F, middle / 10))
             ? low
             : high) = middle;
    }
    return low;
}

std::vector<dsp::Complex> points_of(Payload& payload)
{
    return payload.codec().joined(
        [&](int k) -> auto& { return payload.subcarriers(k).points; });
}

std::vector<float> subcarrier_snr_db(Payload& payload)
{
    const std::vector<dsp::Complex> heard = points_of(payload);
    const auto& sent = payload.codec().decided();
    std::vector<float> snr_db(payload.geometry().subcarriers()), energy(snr_db.size());
    for (std::size_t k = 0; k < sent.size(); ++k) {
        snr_db[k % snr_db.size()] += std::norm(heard[k] - sent[k]);
        energy[k % snr_db.size()] += std::norm(sent[k]);
    }
    // Loaded subcarriers differ in their energy, and an empty one has no SNR to show.
    for (std::size_t k = 0; k < snr_db.size(); ++k)
        snr_db[k] = dsp::decibels(
            (payload.header().coding.loading ? energy[k] : payload.layout().symbols()) /
            snr_db[k]);
    return snr_db;
}

void measure_chips(Payload& payload, FrontEnd& front_end, Details& details)
{
    const BurstLayout& layout = payload.layout();
    const float* equalized = payload.equalized().chips(0);
    details.equalized_chips.assign(
        equalized, equalized + layout.symbols() * payload.geometry().symbol_len());
    details.noise_variance = payload.equalized().noise(0).variance;
    details.subcarrier_snr_db = subcarrier_snr_db(payload);
    details.margin_db = margin_db(payload);
    details.sent = payload.remodulate({});
    details.sent.resize(layout.needed_chips());

    Detection unrefined;
    front_end.detect_burst(layout, unrefined);
    dsp::restore_pole(unrefined.channel.pole, unrefined.chips.data(),
                      unrefined.chips.size());
    details.heard = std::move(unrefined.chips);
    details.training_floor =
        unrefined.channel.offset / std::sqrt(unrefined.channel.energy());
    const auto marker_variance = [&](int start) {
        const float* chips = &details.heard[start + MarkerReading::first_chip];
        const int count = MarkerReading::chips;
        return dsp::dot(chips, chips, count) / count -
               std::pow(dsp::mean(chips, count), 2.0F);
    };
    details.training_swing_db =
        dsp::decibels(marker_variance(marker_len + sync_len) / marker_variance(0));
}

} // namespace

std::vector<dsp::Complex> channel_response(const Waveform& waveform,
                                           const dsp::Channel& channel, dsp::Pulse pulse)
{
    dsp::Equalizer equalizer(waveform.geometry);
    equalizer.set_channel(channel);
    return equalizer.response(
        dsp::pulse_response(pulse, waveform.sps, waveform.geometry.fft_len));
}

void measure(const Requests& requests, Payload& payload, FrontEnd& front_end,
             Packet& packet)
{
    if (requests.points)
        packet.details.points = points_of(payload);
    if (requests.response)
        packet.details.response =
            channel_response({payload.geometry(), front_end.reader().sps(), false},
                             payload.detection.channel, requests.pulse);
    if (requests.chips)
        measure_chips(payload, front_end, packet.details);
    if (requests.noise_spectrum)
        packet.noise_spectrum = noise_spectrum(payload, packet.ok);
}

} // namespace gr::unipolar::modem
