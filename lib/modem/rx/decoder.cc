// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/decoder.h"

#include "modem/rx/acquire/markers.h"
#include "modem/rx/estimate/clipping.h"
#include "modem/rx/estimate/measurements.h"
#include "modem/rx/refiners/refiners.h"

namespace gr::unipolar::modem {
namespace {

/// On a steady channel, the payload's chips have at most this variance, over the
/// training's.
constexpr float usual_variance_ratio = 1.45F;
/// The lead is short, so its noise may read this many times too low.
constexpr float lead_noise_margin = 1.8F;
/// A filter that removes less than this share of a burst's energy has changed little.
constexpr float trifling_share = 0.002F;
/// One that removes less than this share of the noise cannot save a codeword that is
/// spread over the burst.
constexpr float negligible_noise_share = 0.02F;
/// These shares of the budget are kept for the second detector, and for the samples
/// without the interference filter.
constexpr double carrier_share = 0.2, unfiltered_share = 0.25;
/// In a layered scheme, the sender's own clipping looks like a curve of at most this
/// distortion. Up to this SNR, a learnt curve undoes it better than turbo rounds do, and
/// above it worse. The budget is too small for both.
constexpr float max_own_distortion = 2, coarse_curve_db = 15.5F;
/// Below this SNR at baseband, the training is too short to measure it by.
constexpr float rough_baseband_db = 28;

/// The share of the budget that is kept for a curve grows with the distortion. At a high
/// SNR, fading alone can give a distortion of ten.
double curve_share(float distortion)
{
    return distortion > 15                     ? 1
           : distortion > 1                    ? 0.85
           : distortion > min_curve_distortion ? 0.6
                                               : 0;
}

} // namespace

BurstFacts::BurstFacts(const CapturedBurst& burst, const Lock& lock)
    : header(burst.header), drive(peak_drive(header, {})), snr_db(burst.snr_db),
      peak_snr_db(snr_db + peak_to_training_db(header.geometry, drive)),
      level_dbfs(dsp::decibels(burst.channel.signal_power)),
      clock_ppm(-1e6 * lock.clock.drift()),
      carrier_offset(lock.cycles_per_sample * burst.waveform.sps),
      detector(burst.detector), interference(burst.saw_interference),
      lacks_first_marker(lock.lacks_first_marker)
{
    const int sps = burst.waveform.sps;
    sample_offset = burst.first_sample + std::llround(lock.position_of(-lead_len, sps));
    sample_count = std::llround((lead_len + burst.layout.chips() + tail_len) *
                                (1 + lock.clock.drift()) * sps);
    const int first = std::clamp<std::int64_t>(sample_offset - burst.first_sample, 0,
                                               burst.sample_count),
              count = std::min<std::int64_t>(sample_count, burst.sample_count - first);
    if (burst.is_whole && count > 0) {
        const float* parts = dsp::as_floats(burst.samples.get() + first);
        level_dbfs = dsp::decibels(dsp::dot(parts, parts, 2 * count) / count);
    }
}

Decoder::Decoder(const Waveform& waveform)
    : d_reader(waveform), d_training_lock(opening_len)
{
}

Packet Decoder::decode(const CapturedBurst& burst, const DecodeSettings& settings,
                       const Requests& requests)
{
    begin(burst, settings);
    if (may_recover())
        recover();
    return result(requests);
}

bool Decoder::begin(const CapturedBurst& burst, const DecodeSettings& settings)
{
    d_burst = &burst;
    d_is_decoded = d_may_recover = false;
    d_error = {};
    if (!burst.is_whole)
        return false;
    try {
        start(burst, settings);
        d_is_decoded = first_pass();
        d_may_recover = !d_is_decoded && !d_stages->payload.budget.must_hurry() &&
                        (is_decodable() || has_second_detector() || shows_interference());
    } catch (const std::exception&) {
        d_error = std::current_exception();
    }
    return d_is_decoded;
}

void Decoder::recover()
{
    try {
        d_is_decoded = retry();
    } catch (const std::exception&) {
        d_error = std::current_exception();
    }
}

Packet Decoder::result(const Requests& requests)
{
    const CapturedBurst& burst = *d_burst;
    if (!burst.is_whole || d_error) {
        Packet packet(burst, burst.lock);
        packet.error = d_error;
        if (requests.response)
            packet.details.response =
                channel_response(burst.waveform, burst.channel, requests.pulse);
        return packet;
    }
    Payload& payload = d_stages->payload;
    Packet packet(burst, d_reader.lock);
    describe(packet, d_is_decoded);
    packet.ok = d_is_decoded;
    packet.was_skipped = !d_is_decoded && payload.budget.was_hurried();
    const bool is_latest = d_is_decoded || !d_best_attempt;
    const Bytes& message = is_latest ? payload.message() : d_best_attempt->message;
    packet.payload.assign(message.begin(), message.end() - crc_len);
    packet.evm_db =
        dsp::decibels(is_latest ? payload.error_power() : d_best_attempt->error_power);
    measure(requests, payload, d_stages->front_end, packet);
    return packet;
}

std::pair<BurstFacts, const dsp::LayerCanceller&>
Decoder::equalize(const CapturedBurst& burst, const DecodeSettings& settings)
{
    start(burst, settings);
    // With no CRC to fall back on, the detector that read the header has the payload too.
    detect(burst.detector);
    BurstFacts facts(burst, d_reader.lock);
    describe(facts, false);
    return {facts, d_stages->payload.equalize()};
}

void Decoder::start(const CapturedBurst& burst, const DecodeSettings& settings)
{
    const dsp::Geometry& geometry = burst.header.geometry;
    d_stages = &d_cache.get(geometry, geometry, d_reader);
    d_stages->payload.start(burst.header, burst.layout, settings);
    d_stages->front_end.set_bias(burst.header.drive.bias);
    d_settings = &settings;
    // The first detector must decode all that it would alone.
    d_stages->payload.budget.scale(burst.budget_share /
                                   (1 - has_second_detector() * carrier_share));
    d_shows_interference.reset();
    d_found_trifle = false;
    d_best_attempt.reset();
    d_reader.attach(burst.samples.get(), burst.sample_count, true);
    d_reader.start(burst.lock);
    if (burst.lock.is_filtered) {
        d_reader.filtered() = burst.filtered;
        d_stages->front_end.set_detector(first_detector(d_settings->detector));
        d_stages->front_end.detect_header(1, d_stages->payload.detection);
    }
}

void Decoder::describe(BurstFacts& facts, bool is_decoded)
{
    Payload& payload = d_stages->payload;
    // More power than the training's may be a neighbour's, unless the packet came
    // through.
    facts.snr_db = d_snr.training_db + (is_decoded && !d_reader.found_interference()
                                            ? d_snr.burst_gain_db
                                            : std::min(d_snr.burst_gain_db, 0.0F));
    const dsp::Limits limits =
        is_decoded && may_be_clipped(payload) ? find_limits(payload) : dsp::Limits{};
    const Drive drive = facts.drive = peak_drive(payload.header(), limits);
    facts.peak_snr_db =
        d_snr.training_db + peak_to_training_db(payload.geometry(), drive);
    if (d_reader.is_baseband()) {
        const dsp::Channel channel = is_decoded &&
                                             d_snr.training_db < rough_baseband_db &&
                                             payload.detection.channel.pole == 0
                                         ? channel_over_payload(payload)
                                         : payload.detection.channel;
        std::tie(facts.snr_db, facts.peak_snr_db) =
            baseband_snrs_db(payload, drive, channel,
                             d_stages->front_end.snr_db(channel, payload.geometry()));
    }
    facts.detector = d_stages->front_end.detector();
    facts.interference |=
        d_reader.found_interference() && (is_decoded || !d_found_trifle);
}

void Decoder::detect(dsp::Detector detector)
{
    auto& [front_end, payload] = *d_stages;
    front_end.set_detector(detector);
    front_end.detect_burst(payload.layout(), payload.detection);
    d_snr = front_end.burst_snr(payload.layout(), payload.detection);
}

/// The straight path, which most packets take.
bool Decoder::first_pass()
{
    detect(first_detector(d_settings->detector));
    return d_stages->payload.decode(stated_limits(d_stages->payload.header()));
}

/// The filter is slow, so it comes first only where the training shows a need for it. The
/// samples as they came always get their turn, with their share of the budget.
bool Decoder::retry()
{
    Payload& payload = d_stages->payload;
    if (shows_interference())
        return payload.budget.holding_back(unfiltered_share, [this] {
            return try_filtered();
        }) || go_on();
    // A refiner that takes a neighbour for a curve leaves worse estimates than it found.
    const bool was_decodable = is_decodable();
    if (go_on())
        return true;
    d_best_attempt = {payload.message(), payload.error_power()};
    return (was_decodable || is_decodable()) && try_filtered();
}

/// If it fails, it leaves a first pass over the samples as they came.
bool Decoder::try_filtered()
{
    const Lock as_captured = d_reader.lock;
    const bool is_filtered = filter_interference();
    // In a long, weak burst the filter often finds a trifle, which is worth one pass.
    d_found_trifle =
        is_filtered && !shows_interference() && d_reader.removed_share() < trifling_share;
    const bool is_worth_more = !d_found_trifle || d_settings->effort == dsp::Effort::full;
    if (is_filtered && (first_pass() || (is_worth_more && go_on())))
        return true;
    d_reader.lock = as_captured;
    return is_filtered && first_pass();
}

bool Decoder::shows_interference()
{
    if (!d_shows_interference) {
        const Lock as_captured = d_reader.lock;
        d_shows_interference = !as_captured.is_filtered &&
                               d_training_lock.lock_filtered(d_reader) &&
                               d_reader.found_interference();
        d_reader.lock = as_captured;
    }
    return *d_shows_interference;
}

/// Reads the burst behind the filter from now on. False if that would change nothing.
bool Decoder::filter_interference()
{
    if (d_reader.lock.is_filtered || d_stages->payload.budget.must_hurry() ||
        !d_training_lock.lock_filtered(d_reader))
        return false;
    auto& [front_end, payload] = *d_stages;
    payload.budget.spend_on_filter();
    // Growing by halves would copy a long burst at the peak of its memory.
    d_reader.filtered().samples.reserve(d_burst->sample_count * 1.01 +
                                        2 * dsp::fir_strip);
    if (follow_markers(d_reader, payload.layout()) != Progress::complete ||
        !d_reader.found_interference())
        return false;
    if (d_settings->effort != dsp::Effort::full &&
        d_burst->header.coding.code->spans_symbols() &&
        d_reader.removed_share() * (1 + std::pow(10, d_snr.training_db / 10)) <
            negligible_noise_share) {
        d_reader.filtered().changed = false; // so that the packet reports no interference
        return false;
    }
    front_end.detect_header(1, payload.detection);
    return true;
}

/// Goes on from a first pass that failed.
bool Decoder::go_on()
{
    Payload& payload = d_stages->payload;
    if (!has_second_detector())
        return refine();
    if (payload.budget.holding_back(carrier_share, [this] { return refine(); }))
        return true;
    if (payload.budget.must_hurry())
        return false;
    const FrontEnd::Snr by_envelope = d_snr;
    detect(dsp::Detector::carrier);
    d_snr = by_envelope;
    return payload.decode(stated_limits(payload.header())) || refine();
}

bool Decoder::refine()
{
    Payload& payload = d_stages->payload;
    if (!payload.budget.allows_more() || !is_decodable())
        return false;
    payload.detection.limits = find_limits(payload);
    const Refiner turbo_rounds = [](Payload& own, FrontEnd&) { return own.iterate(); };
    const auto in_turn = [this](std::initializer_list<Refiner> refiners) {
        return std::any_of(refiners.begin(), refiners.end(), [this](Refiner refiner) {
            return d_stages->payload.budget.allows_more() &&
                   refiner(d_stages->payload, d_stages->front_end);
        });
    };
    const float distortion = curve_distortion(payload);
    const bool has_curve = distortion > min_curve_distortion;
    const bool is_own_limit = payload.geometry().is_layered() &&
                              states_limits(payload.header()) &&
                              distortion < max_own_distortion;
    const bool prefers_rounds = is_own_limit && d_snr.training_db > coarse_curve_db;
    const bool prefers_curve = is_own_limit && !prefers_rounds && has_curve;
    const auto without_curve = [&] {
        return in_turn({gain_tracking, tap_tracking}) ||
               ((!prefers_curve || payload.detection.varies()) &&
                in_turn({turbo_rounds}));
    };
    // A curve may be mistaken for fading or for clipping, so it comes last and starts
    // afresh. Those must not spend its passes.
    return payload.budget.holding_back(prefers_rounds ? 0 : curve_share(distortion),
                                       without_curve) ||
           (has_curve && in_turn({curve_inversion, turbo_rounds}));
}

/// The training can look worse than the payload is, if it lay in a fade, or if a curve
/// bent it. The payload's power shows the first, and the noise in the silent lead shows
/// the second.
bool Decoder::is_decodable() const
{
    const Payload& payload = d_stages->payload;
    const auto variance = [&](int first, int end) {
        const float* chips = &payload.detection.chips[first];
        return dsp::dot(chips, chips, end - first) / (end - first) -
               std::pow(dsp::mean(chips, end - first), 2.0F);
    };
    const float gain = variance(training_len, payload.layout().needed_chips()) /
                       (usual_variance_ratio * variance(0, training_len));
    const float undistorted = lead_noise_margin * d_reader.lock.lead_noise_variance /
                              payload.detection.channel.noise_power;
    return payload.is_decodable(std::min(undistorted, 1.0F) / std::max(gain, 1.0F));
}

} // namespace gr::unipolar::modem
