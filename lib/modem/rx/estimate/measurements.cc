// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/estimate/measurements.h"

#include "dsp/pole_fit.h"
#include "modem/rx/acquire/markers.h"
#include "modem/rx/estimate/clipping.h"
#include "modem/rx/estimate/profile_meter.h"

#include <Eigen/LU>

namespace gr::unipolar::modem {
namespace {

/// The positive pulse's power gain at 0 Hz, over its mean gain.
constexpr float positive_pulse_lift = 1.4F;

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
    if (!payload.geometry().scheme->own()) {
        details.subcarrier_snr_db = subcarrier_snr_db(payload);
        details.margin_db = margin_db(payload);
    }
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
        return dsp::variance_of(&details.heard[start + MarkerReading::first_chip],
                                MarkerReading::chips);
    };
    details.training_swing_db =
        dsp::decibels(marker_variance(marker_len + sync_len) / marker_variance(0));
}

struct Moments {
    double mean, power;
};

/// The moments of floor + height * x, for a unit Gaussian x that is held within two
/// limits.
Moments clipped_gaussian(double floor, double height, double low, double high)
{
    const auto below = dsp::normal_cdf, density = dsp::normal_pdf;
    const double mean =
        density(low) - density(high) + low * below(low) + high * below(-high);
    const double power = below(high) - below(low) + low * density(low) -
                         high * density(high) + low * low * below(low) +
                         high * high * below(-high);
    return {floor + height * mean,
            floor * (floor + 2 * height * mean) + height * height * power};
}

Moments payload_moments(const dsp::Scheme& scheme, Drive drive)
{
    if (!scheme.own())
        return clipped_gaussian(drive.bias, 1,
                                scheme.levels().min_bias > 0 ? -drive.bias : 0,
                                drive.headroom);
    const auto sent = [&](double x) {
        return std::min<double>(drive.bias + x, drive.peak());
    };
    const dsp::Distribution& chips = scheme.own()->chips;
    return {chips.mean_of(sent),
            chips.mean_of([&](double x) { return sent(x) * sent(x); })};
}

} // namespace

/// The fit has a gain and a pair of neighbouring taps, such as the positive pulse leaves.
dsp::Channel channel_over_payload(Payload& payload)
{
    const BurstLayout& layout = payload.layout();
    const dsp::Channel& rough = payload.detection.channel;
    std::vector<float> expected(layout.needed_chips());
    rough.apply(payload.remodulate(find_limits(payload)).data(), expected.size(),
                expected.data());
    const int count = payload.geometry().block_len() - 2;
    Eigen::Matrix3d sums = Eigen::Matrix3d::Zero();
    for (int b = 0; b < layout.blocks(); ++b) {
        const auto part = [&](const std::vector<float>& chips, int shift) {
            return Eigen::VectorXf::Map(&chips[layout.block_start(b) + shift], count);
        };
        Eigen::MatrixX3f terms(count, 3);
        terms << part(expected, 1), part(expected, 0) + part(expected, 2),
            part(payload.detection.chips, 1);
        terms.rowwise() -= terms.colwise().mean().eval();
        sums += terms.transpose().lazyProduct(terms).cast<double>();
    }
    const Eigen::Vector2d products = sums.topRightCorner<2, 1>(),
                          fit = sums.topLeftCorner<2, 2>().inverse() * products;
    dsp::Channel channel = rough;
    channel.noise_power =
        (sums(2, 2) - fit.dot(products)) / (layout.blocks() * (count - 1));
    channel.taps.assign(rough.taps.size() + 2, 0);
    for (std::size_t k = 0; k < rough.taps.size(); ++k)
        for (const int shift : {0, 1, 2})
            channel.taps[k + shift] += fit[shift != 1] * rough.taps[k];
    return channel.noise_power > 0 && channel.noise_power < 2 * rough.noise_power
               ? channel
               : rough;
}

std::pair<float, float> baseband_snrs_db(const Payload& payload, Drive drive,
                                         const dsp::Channel& channel, float training_db)
{
    const BurstLayout& layout = payload.layout();
    const auto [min_bias, height, power_ratio] = payload.geometry().scheme->levels();
    const double floor = drive.bias - min_bias;
    const int payload_chips = layout.symbols() * payload.geometry().symbol_len(),
              header_chips = layout.header_symbols() * header_symbol_len;
    const std::pair<int, Moments> parts[] = {
        {payload_chips, payload_moments(*payload.geometry().scheme, drive)},
        {header_chips,
         clipped_gaussian(floor, height, 0, (drive.peak() - floor) / height)},
        {layout.chips() - payload_chips - header_chips,
         {floor + height / 2, floor * (floor + height) + height * height / 2}}};

    // The mean passes at the gain for 0 Hz, which the positive pulse lifts over the gain
    // at other frequencies.
    const float sum =
        channel.taps.size() * dsp::mean(channel.taps.data(), channel.taps.size());
    const float lift = channel.pole > 0 ? positive_pulse_lift
                                        : dsp::bounded(sum * sum / channel.energy(), 1,
                                                       positive_pulse_lift);
    double energy = 0;
    for (const auto& [chips, moments] : parts)
        energy += chips * (moments.power + (lift - 1) * moments.mean * moments.mean);
    const float sigma_db = training_db - dsp::decibels(power_ratio * height * height);
    return {sigma_db + dsp::decibels(energy / layout.chips_with_silence()),
            sigma_db + dsp::decibels(lift * drive.peak() * drive.peak())};
}

float peak_snr_of_samples_db(const CapturedBurst& burst, const BurstFacts& facts,
                             float training_db)
{
    const std::int64_t first = facts.sample_offset - burst.first_sample,
                       end = std::min<std::int64_t>(first + facts.sample_count,
                                                    burst.sample_count);
    float power = 0;
    for (std::int64_t k = std::max<std::int64_t>(first, 0); k < end; ++k)
        power = std::max(power, std::norm(burst.samples.get()[k]));
    // In units of the noise on a chip. A sample's noise is sqrt(sps) times as large, and
    // lifts the largest of the samples at a limit by 2 to 2.8 standard deviations.
    const float largest =
        std::sqrt(power / burst.channel.signal_power * std::pow(10.0F, training_db / 10));
    const auto without_noise_db = [&](float deviations) {
        const float height = largest - deviations * std::sqrt(burst.waveform.sps);
        return dsp::bounded(2 * dsp::decibels(std::max(height, 1e-3F)),
                            facts.peak_snr_db - 3, facts.peak_snr_db + 3);
    };
    return dsp::bounded(facts.peak_snr_db, without_noise_db(2.8F), without_noise_db(2));
}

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
