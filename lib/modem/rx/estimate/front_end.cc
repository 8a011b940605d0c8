// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/estimate/front_end.h"

#include "dsp/pole_fit.h"
#include "ofdm/baseline.h"

#include <utility>

namespace gr::unipolar::modem {
namespace {

/// Chips are detected in runs that stay in the cache.
constexpr int chip_run = 1024, max_kept_chips = 1 << 18;
/// The timing is tried at this many steps to each side, if distortion is over twice the
/// noise.
constexpr int shift_steps = 5;
constexpr double shift_step_chips = 0.1;
/// A shift must leave at most this share of the distortion and noise.
constexpr float shift_significance = 0.7F;
/// Chance leaves the noise in quadrature under this many times the noise of the
/// training's fit.
constexpr float max_quadrature_ratio = 1.35F;
/// Below rough_fit_db, the envelope makes the training's fit rough, and rough_ratio
/// applies instead.
constexpr float rough_fit_db = 16, rough_ratio = 1.8F;
/// Peak control lowers a burst's power by less than this. A larger change is a fade, or
/// the burst's end.
constexpr float max_burst_gain_db = 4;
/// A header is unreadable unless the signal has more than this share of the chips' power.
constexpr float least_signal_share = 0.15F;
/// A block of chips was hit if its noise is this many times that of the quietest quarter.
constexpr float hit_noise_ratio = 4;
/// With no distortion, the training shows at most this many times the true noise.
constexpr float max_undistorted_ratio = 1.5F;

void remove_baseline_wander(const dsp::Geometry& geometry,
                            const std::vector<int>& block_starts, Detection& detection)
{
    const float gain = std::sqrt(detection.channel.energy());
    const float sigma_x = gain * geometry.sigma_x() / training_unit(geometry);
    dsp::level_blocks(geometry, block_starts, sigma_x, detection.chips.data());
}

} // namespace

dsp::Detector parse_detector(const std::string& text, bool baseband)
{
    const dsp::Detector detector = dsp::detectors.parse(text);
    dsp::require(!baseband || detector != dsp::Detector::carrier,
                 "detector 'carrier' needs a carrier, and baseband has none");
    return detector;
}

FrontEnd::FrontEnd(const dsp::Geometry& geometry, ChipReader& reader)
    : d_geometry(geometry), d_baseband(reader.is_baseband()), d_reader(reader),
      d_estimator(training().data(), training_len, geometry.cp_len),
      d_complex_chips(chip_run)
{
}

void FrontEnd::set_bias(float bias)
{
    const dsp::Levels levels = d_geometry.scheme->levels();
    d_floor = dsp::positive_part(bias - levels.min_bias) / levels.training_height;
}

bool FrontEnd::correct_timing_for_echoes()
{
    const auto fit = [&](double shift_chips) {
        dsp::Complex chips[training_len];
        float levels[training_len];
        d_reader.read(shift_chips, training_len, chips);
        dsp::envelope(chips, training_len, levels);
        return d_estimator.estimate(levels, false);
    };
    TimingEstimate& timing = d_reader.timing;
    const dsp::Channel unmoved = fit(0);
    if (unmoved.taps.size() == 1 ||
        !(unmoved.noise_variance > 2 * timing.lead_noise_variance))
        return false;

    float least = shift_significance * unmoved.noise_variance;
    for (int step = 1; step <= shift_steps; ++step)
        for (const double shift_chips :
             {step * shift_step_chips, -step * shift_step_chips})
            if (const float error = fit(shift_chips).noise_variance; error < least) {
                least = error;
                timing.shift_chips = shift_chips;
            }
    return timing.shift_chips != 0;
}

void Detection::fill_erased(const float* sent, int count)
{
    if (weights.empty())
        return;
    std::vector<float> expected(count);
    channel.apply(sent, count, expected.data());
    for (int k = 0; k < count; ++k)
        chips[k] = weights[k] > 0 ? chips[k] : expected[k];
}

float Detection::spared_power(int count) const
{
    if (weights.empty())
        return dsp::dot(chips.data(), chips.data(), count) / count;
    const auto power = [this](int k) { return weights[k] < 1 ? 0 : chips[k] * chips[k]; };
    return dsp::sum_of(count, power) / std::count(&weights[0], &weights[0] + count, 1);
}

void add_erasures(const dsp::Geometry& geometry, float mean_weight, dsp::Noise& noise)
{
    // Where a scheme has empty chips, a chip has at most half the variance of a value.
    const float added = dsp::erasure_noise(mean_weight) *
                        std::pow(geometry.sigma_x(), 2.0F) /
                        (geometry.needs_bias() ? 1 : 2);
    if (added == 0)
        return;
    // The added noise is white, and does not lift the empty chips as an envelope's noise
    // does.
    const float share = added / (noise.variance + added);
    dsp::affine(noise.colour.data(), noise.colour.size(), 1 - share, share,
                noise.colour.data());
    noise.rician &= added < noise.variance;
    noise.variance += added;
}

void FrontEnd::detect(int count, Detection& detection, const dsp::Curve* curve)
{
    const TimingEstimate& timing = d_reader.timing;
    std::vector<float>& chips = detection.chips;
    chips.resize(std::max<std::size_t>(chips.size(), count));
    const bool weighs = !d_baseband && (timing.weighs_chips || timing.is_filtered);
    detection.weights.clear();
    const bool by_carrier = d_detector == dsp::Detector::carrier;
    // The weights and the carrier detector need the whole burst, with its phase.
    const int run_len = by_carrier || weighs ? count : chip_run;
    d_complex_chips.resize(std::max<std::size_t>(d_complex_chips.size(), run_len));
    dsp::Complex* read = d_complex_chips.data();
    for (int start = 0; start < count; start += run_len) {
        const int run = std::min(run_len, count - start);
        d_reader.read(start + timing.shift_chips, run, read, by_carrier || weighs, curve);
        if (weighs)
            dsp::weigh_chips(read, run, detection.weights);
        if (by_carrier)
            dsp::in_phase_part(read, run, &chips[start]);
        else
            (d_baseband ? dsp::real_part : dsp::envelope)(read, run, &chips[start]);
    }
    // A long burst needs this memory for its turbo rounds.
    if (run_len > max_kept_chips)
        d_complex_chips = std::vector<dsp::Complex>(chip_run);
    for (const auto [first, end] : d_reader.erased_chips())
        for (int k = first; k < std::min(end, count); ++k) {
            detection.weights.resize(count, 1);
            detection.weights[k] = 0;
        }
    detection.limits = {};
    detection.noise_gains.clear();
    detection.symbol_channels.clear();
    detection.channel.pole = 0;
    estimate_channel(detection);
    if (timing.pole > 0) {
        const float signal_power = detection.channel.signal_power;
        detection.channel = dsp::fit_behind_pole(training(), chips.data(), timing.pole);
        detection.channel.signal_power = signal_power;
        dsp::remove_pole(timing.pole, chips.data(), count);
    }
}

void FrontEnd::estimate_channel(Detection& detection)
{
    const float pole = detection.channel.pole;
    std::optional<dsp::ChannelEstimator> around_hits;
    if (detection.is_training_hit())
        around_hits.emplace(training().data(), training_len, d_geometry.cp_len,
                            detection.weights.data());
    detection.channel =
        (around_hits ? *around_hits : d_estimator)
            .estimate(detection.chips.data(), uses_envelope() && pole == 0, d_floor);
    // The search for a pole, and the measurements, read every chip of the training.
    detection.fill_erased(training().data(), training_len);
    detection.channel.drifting |= d_baseband;
    detection.channel.pole = pole;
}

void FrontEnd::detect_header(int symbols, Detection& detection)
{
    TimingEstimate& timing = d_reader.timing;
    const int count = BurstLayout::header_span(symbols - 1).end;
    // The first symbol is detected first, and its pole serves for the later symbols.
    if (symbols == 1)
        timing.shift_chips = timing.pole = 0;
    detect(count, detection);
    // An echo that is timed badly looks much like a pole, so the timing comes first.
    if (timing.pole == 0 && uses_envelope() && detection.channel.taps.size() > 1 &&
        correct_timing_for_echoes()) {
        detect(count, detection);
    } else if (symbols == 1 &&
               (timing.pole = dsp::find_pole(training(), detection.chips.data(),
                                             detection.channel)) > 0) {
        // A pole delays the markers' tone by a phase of atan(pole), until it is removed.
        timing.shift_chips = -std::atan(timing.pole) / (M_PI / 2);
        detect(count, detection);
    }
    if (d_baseband) {
        std::vector<int> starts;
        for (int symbol = 0; symbol < symbols; ++symbol)
            for (const int start : {0, header_geometry().block_len()})
                starts.push_back(BurstLayout::header_span(symbol).first + start);
        remove_baseline_wander(header_geometry(), starts, detection);
    }
}

void FrontEnd::detect_burst(const BurstLayout& layout, Detection& detection,
                            const dsp::Curve* curve)
{
    detect(layout.needed_chips(), detection, curve);
    // The blocks of a user's own scheme may differ in their means by design.
    if (d_baseband && !d_geometry.scheme->own()) {
        std::vector<int> starts(layout.blocks());
        for (int b = 0; b < layout.blocks(); ++b)
            starts[b] = layout.block_start(b);
        remove_baseline_wander(d_geometry, starts, detection);
    }
}

float FrontEnd::snr_db(const dsp::Channel& channel, const dsp::Geometry& geometry) const
{
    // Ambient light is no signal, and cannot be told from a bias, so neither is counted.
    if (d_baseband) {
        std::vector<float> taps = channel.taps;
        taps.resize(channel.pole > 0 ? training_len : taps.size());
        dsp::restore_pole(channel.pole, taps.data(), taps.size());
        return dsp::decibels(dsp::dot(taps.data(), taps.data(), taps.size()) *
                             geometry.scheme->levels().power_ratio / channel.noise_power);
    }
    // The fit to the training counts distortion as noise. The silent lead has no
    // distortion, but is short, so its estimate is used only where it is significantly
    // lower.
    const float lead_noise = d_reader.timing.lead_noise_variance;
    float noise = channel.noise_power;
    if (3 * lead_noise < noise)
        noise = std::min(noise, std::max(lead_noise, d_reader.quantisation_variance()));
    return dsp::decibels(channel.signal_power / noise);
}

/// The signal is real, and so is the distortion of the sender's peak control. So what
/// lies in quadrature to the carrier is noise, unless an echo or phase noise moves
/// some of the signal there.
FrontEnd::QuadratureNoise FrontEnd::quadrature_noise(int count)
{
    constexpr int block = 32;
    const int blocks = std::min(count, chip_run) / block;
    d_reader.read(d_reader.timing.shift_chips, blocks * block, d_complex_chips.data());
    float noises[chip_run / block];
    for (int b = 0; b < blocks; ++b) {
        const dsp::Complex* chips = &d_complex_chips[b * block];
        const float* parts = dsp::as_floats(chips);
        float powers[block];
        for (int k = 0; k < block; ++k)
            powers[k] = std::norm(chips[k]);
        dsp::Complex carrier = dsp::dot(chips, powers, block);
        carrier /= std::sqrt(std::norm(carrier));
        const float energy = dsp::sum_of(block, [=](int k) {
            const float part =
                parts[2 * k + 1] * carrier.real() - parts[2 * k] * carrier.imag();
            return part * part;
        });
        noises[b] = dsp::bounded(energy / (block - 1), 0, 1e30F);
    }
    std::sort(noises, noises + blocks);
    const float* first_hit =
        std::upper_bound(noises, noises + blocks, hit_noise_ratio * noises[blocks / 4]);
    return {dsp::mean(noises, first_hit - noises), dsp::mean(noises, blocks)};
}

FrontEnd::Snr FrontEnd::burst_snr(const BurstLayout& layout, const Detection& detection)
{
    const dsp::Channel& channel = detection.channel;
    const float fitted_db = snr_db(channel, d_geometry);
    if (d_baseband)
        return {fitted_db, 0};
    const int count = layout.needed_chips();
    float noise = channel.signal_power / std::pow(10.0F, fitted_db / 10);
    const auto [quadrature, with_hits] = quadrature_noise(count);
    const float power = detection.spared_power(count),
                dimensions = uses_envelope() ? 2 : 1;
    // Where a hit has left too little of the training to fit, the spared chips serve.
    if (detection.is_training_hit() && channel.signal_power < least_signal_share * power)
        return {dsp::decibels(power / quadrature - dimensions), 0, true, quadrature};
    // A recording may have no noise in quadrature. The lead then shows that, unless a
    // neighbour has hit the lead.
    const float lead = d_reader.timing.lead_noise_variance,
                least = lead > hit_noise_ratio * noise ? 1e-3F * noise : lead / 3;
    // A strong tone can mimic a converter's steps. Beside a tone, real steps are plain
    // noise.
    const float rounding =
        d_reader.timing.is_filtered ? 0 : d_reader.quantisation_variance();
    if (quadrature < (fitted_db < rough_fit_db ? rough_ratio : max_quadrature_ratio) *
                         channel.noise_power &&
        quadrature > least && quadrature < 3 * noise)
        noise = std::max(quadrature, rounding);
    // A hit on the sync word spoils the carrier's estimate, which moves some of the
    // signal into quadrature.
    if (detection.is_training_hit())
        noise = std::min(noise, channel.noise_power);
    const float gain_db =
        dsp::decibels((power - dimensions * noise) / channel.signal_power);
    return {dsp::decibels(channel.signal_power / noise),
            dsp::bounded(gain_db, -max_burst_gain_db, max_burst_gain_db),
            with_hits > 1.5F * quadrature + 1e-6F * channel.signal_power, noise};
}

void FrontEnd::allow_for_noise(float noise, dsp::Channel& channel) const
{
    if (!d_geometry.needs_bias() || !uses_envelope() || channel.taps.size() != 1 ||
        channel.pole != 0)
        return;
    if (channel.noise_variance < max_undistorted_ratio * noise)
        channel.noise_variance = noise;
    if (std::exchange(channel.rician, true))
        return;
    // A linear fit has taken the noise's lift of the envelope for a part of each level.
    const auto unlifted = [&](float level) {
        return std::sqrt(dsp::positive_part(level * level - dsp::lift_ratio * noise));
    };
    const float zeros = unlifted(channel.offset),
                ones = unlifted(channel.offset + channel.taps[0]);
    if (ones > zeros) {
        channel.offset = zeros;
        channel.taps = {ones - zeros};
    }
}

} // namespace gr::unipolar::modem
