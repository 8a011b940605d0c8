// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/estimate/profile_meter.h"

#include "modem/plan/headroom.h"
#include "modem/rx/estimate/clipping.h"

#include <utility>

namespace gr::unipolar::modem {
namespace {

/// The average forgets after this many measurements. From then on, it takes one packet in
/// `packets_per_measurement`, which costs a few percent of the receiver's time.
constexpr int memory = 8, packets_per_measurement = 64;
/// A measurement that differs from the average by this factor starts a new average.
constexpr float sudden_change = 2, sudden_change_db = 3;
/// In a weak burst, echoes may go unnoticed, and then the weak bins read too well. So
/// less noise counts as a change only if the SNR rose by least_rise_db, or if the noise
/// fell by the factor drastic_change.
constexpr float least_rise_db = 2, drastic_change = 8;
/// The errors in a channel's estimate add about this much to the noise (0.5 dB).
constexpr float estimate_loss = 1.12F;

/// The power in each bin of the noise on the equalised chips.
std::vector<float> measured_noise(Payload& payload, dsp::Limits limits)
{
    const dsp::Geometry& geometry = payload.geometry();
    const int length = geometry.fft_len;
    const float* burst = payload.remodulate(limits).data();
    std::vector<float> noise(length / 2 + 1), sent(geometry.symbol_len());
    dsp::Fft<float> fft(length);
    for (int s = 0; s < payload.layout().symbols(); ++s) {
        const float* heard = payload.equalized().chips(s);
        payload.layout().gather(s, burst, sent.data());
        for (int start = geometry.cp_len; start < geometry.symbol_len();
             start += geometry.block_len()) {
            dsp::weighted_sum(&heard[start], 1, &sent[start], -training_unit(geometry),
                              length, fft.time());
            fft.forward();
            for (std::size_t bin = 0; bin < noise.size(); ++bin)
                noise[bin] +=
                    std::norm(fft.bins()[bin]) / length / payload.layout().blocks();
        }
    }
    // The first bin has the baseline in it, and carries nothing.
    noise.front() = noise[1];
    return noise;
}

std::vector<float> expected_noise(Payload& payload)
{
    const dsp::Noise& model = payload.equalized().noise(0);
    std::vector<float> noise = model.colour;
    noise.resize(payload.geometry().fft_len / 2 + 1, 1);
    dsp::affine(noise.data(), noise.size(), estimate_loss * model.variance, 0,
                noise.data());
    return noise;
}

} // namespace

std::vector<float> noise_spectrum(Payload& payload, bool ok)
{
    dsp::Limits limits = find_limits(payload);
    // Noise on the few highest chips can look like a limit, which would change the scale.
    if (!states_limits(payload.header()) && !may_be_clipped(payload))
        limits.upper = INFINITY;
    const float peak =
        payload.geometry().sigma_x() * peak_drive(payload.header(), limits).peak();
    std::vector<float> noise =
        ok ? measured_noise(payload, limits) : expected_noise(payload);
    // A Flip subcarrier has the noise of two chips.
    dsp::affine(noise.data(), noise.size(), 2 * std::pow(plain_headroom / peak, 2), 0,
                noise.data());
    return noise;
}

bool ProfileMeter::wants(const CapturedBurst& burst)
{
    return d_measurements < memory || ++d_skipped % packets_per_measurement == 0 ||
           static_cast<int>(d_noise.size()) != burst.header.geometry.fft_len / 2 + 1 ||
           std::abs(burst.snr_db - d_snr_db) > sudden_change_db;
}

void ProfileMeter::add(const CapturedBurst& burst, const Packet& packet)
{
    const std::vector<float>& noise = packet.noise_spectrum;
    const int bins = noise.size();
    if (bins == 0 || !std::isnormal(dsp::mean(noise.data(), bins)))
        return;
    const float rise_db = packet.snr_db - std::exchange(d_packet_snr_db, packet.snr_db);
    const float least_change =
        1 / (rise_db > least_rise_db ? sudden_change : drastic_change);
    d_snr_db = burst.snr_db;
    const float change = noise.size() != d_noise.size()
                             ? 0
                             : dsp::geometric_mean(noise.data(), bins) /
                                   dsp::geometric_mean(d_noise.data(), bins);
    const bool is_steady =
        change < sudden_change && change > least_change && (d_has_decoded || !packet.ok);
    // The training shows less than a payload does, so a failed packet counts only
    // if the average is out of date.
    if (is_steady && d_has_decoded && !packet.ok)
        return;
    d_averaged = is_steady ? std::min(d_averaged + 1, memory) : 1;
    if (d_averaged == 1)
        d_noise = noise;
    const float share = 1.0F / d_averaged;
    dsp::weighted_sum(noise.data(), share, d_noise.data(), 1 - share, bins,
                      d_noise.data());
    d_has_decoded = packet.ok;
    ++d_measurements;
}

std::vector<float> ProfileMeter::snr_db() const
{
    std::vector<float> all;
    for (const float noise : d_noise)
        all.push_back(dsp::decibels(1 / noise));
    return all;
}

} // namespace gr::unipolar::modem
