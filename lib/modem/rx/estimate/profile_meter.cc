// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/estimate/profile_meter.h"

#include "modem/plan/headroom.h"
#include "modem/rx/estimate/clipping.h"

namespace gr::unipolar::modem {
namespace {

/// The average forgets after this many measurements. From then on, it takes one packet in
/// `packets_per_measurement`, which costs a few percent of the receiver's time.
constexpr int memory = 8, packets_per_measurement = 64;
/// A measurement that differs from the average by this factor starts a new one.
constexpr float sudden_change = 2;
/// The errors in a channel's estimate add about this much to the noise (0.5 dB).
constexpr float estimate_loss = 1.12F;

/// The power in each bin of the noise on the equalised chips.
std::vector<float> measured_noise(Payload& payload)
{
    const dsp::Geometry& geometry = payload.link().geometry;
    const int length = geometry.fft_len;
    const float* burst = payload.remodulate().data();
    std::vector<float> noise(length / 2 + 1), heard(geometry.symbol_len()),
        sent(heard.size());
    dsp::Fft<float> fft(length);
    for (int s = 0; s < payload.layout().symbols(); ++s) {
        payload.equalize(s, heard.data());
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
    std::vector<float> heard(payload.link().geometry.symbol_len());
    const dsp::Noise& model = payload.equalize(0, heard.data());
    std::vector<float> noise = model.colour;
    noise.resize(payload.link().geometry.fft_len / 2 + 1, 1);
    dsp::affine(noise.data(), noise.size(), estimate_loss * model.variance, 0,
                noise.data());
    return noise;
}

/// The sender's peak, over its sigma_x. In version 1, only its clipping shows that.
float peak_sigmas(const Header& header, dsp::Limits limits)
{
    if (header.drive.peak() > 0)
        return header.drive.peak();
    const float bias = header.geometry.scheme->default_bias(header.coding.modulation);
    return std::min<float>(limits.upper, plain_headroom) + std::min(-limits.lower, bias);
}

} // namespace

void ProfileMeter::add(Payload& payload, bool ok)
{
    const dsp::Geometry& geometry = payload.link().geometry;
    const bool is_new = static_cast<int>(d_noise.size()) != geometry.fft_len / 2 + 1 ||
                        (ok && !d_has_decoded);
    if (payload.message().empty() || (!is_new && !ok && d_has_decoded) ||
        (!is_new && d_measurements >= memory &&
         ++d_skipped % packets_per_measurement != 0))
        return;

    const float peak =
        geometry.sigma_x() * peak_sigmas(payload.header(), find_limits(payload));
    std::vector<float> noise = ok ? measured_noise(payload) : expected_noise(payload);
    const int bins = noise.size();
    // A Flip carrier has the noise of two chips.
    dsp::affine(noise.data(), bins, 2 * std::pow(plain_headroom / peak, 2), 0,
                noise.data());

    const float change = is_new ? 0
                                : dsp::geometric_mean(noise.data(), bins) /
                                      dsp::geometric_mean(d_noise.data(), bins);
    const bool is_steady = change < sudden_change && change > 1 / sudden_change;
    d_averaged = is_steady ? std::min(d_averaged + 1, memory) : 1;
    if (d_averaged == 1)
        d_noise = noise;
    const float share = 1.0F / d_averaged;
    dsp::weighted_sum(noise.data(), share, d_noise.data(), 1 - share, bins,
                      d_noise.data());
    d_has_decoded = ok;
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
