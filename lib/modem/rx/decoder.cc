// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/decoder.h"

#include "modem/rx/attempts/attempts.h"
#include "modem/rx/estimate/clipping.h"
#include "modem/rx/estimate/measurements.h"

namespace gr::unipolar::modem {
namespace {

/// Below this SNR at baseband, the training is too short to measure it by.
constexpr float rough_baseband_db = 28;

/// True if the burst is louder than its training, or its noise is uneven, or the training
/// is far noisier than the lead.
bool has_foreign_power(const Workspace& work)
{
    constexpr float max_gain_db = 0.5F, max_noise_ratio = 10, max_noise_share = 0.05F;
    const TimingEstimate& timing = work.reader.timing;
    const dsp::Channel& channel = work.payload.detection.channel;
    return !work.reader.is_baseband() && !timing.weighs_chips && !timing.is_filtered &&
           (work.snr.burst_gain_db > max_gain_db || work.snr.is_noise_uneven ||
            channel.noise_power > std::max(max_noise_ratio * timing.lead_noise_variance,
                                           max_noise_share * channel.signal_power));
}

/// A neighbour may have left too little of the training to measure by. A packet that has
/// decoded is known whole, so its header and payload can serve as training too.
FrontEnd::Snr snr_around_hits(Workspace& work)
{
    constexpr int max_chips = 4096;
    Payload& payload = work.payload;
    Detection& detection = payload.detection;
    // A refiner may have scaled the chips to a wrong fit of the training.
    work.front_end.detect_burst(payload.layout(), detection);
    detection.weights.resize(payload.layout().needed_chips(), 1);
    dsp::ChannelEstimator estimator(
        payload.remodulate(stated_limits(payload.header())).data(),
        std::min(payload.layout().needed_chips(), max_chips), payload.geometry().cp_len,
        detection.weights.data());
    detection.channel = estimator.estimate(detection.chips.data(), false);
    // An envelope's empty chips show under half of their noise.
    if (!payload.geometry().needs_bias())
        detection.channel.noise_power /= 0.7F;
    return work.front_end.burst_snr(payload.layout(), detection);
}

} // namespace

BurstFacts::BurstFacts(const CapturedBurst& burst, const TimingEstimate& timing)
    : header(burst.header), drive(peak_drive(header, {})), snr_db(burst.snr_db),
      peak_snr_db(disclaims_peak(header)
                      ? NAN
                      : snr_db + peak_to_training_db(header.geometry, drive)),
      level_dbfs(dsp::decibels(burst.channel.signal_power)),
      clock_ppm(-1e6 * timing.clock.drift()),
      carrier_offset(timing.cycles_per_sample * burst.waveform.sps),
      detector(burst.detector), interference(burst.saw_interference),
      lacks_first_marker(timing.lacks_first_marker)
{
    const int sps = burst.waveform.sps;
    sample_offset = burst.first_sample + std::llround(timing.position_of(-lead_len, sps));
    sample_count = std::llround(burst.layout.chips_with_silence() *
                                (1 + timing.clock.drift()) * sps);
    const int first = std::clamp<std::int64_t>(sample_offset - burst.first_sample, 0,
                                               burst.sample_count),
              count = std::min<std::int64_t>(sample_count, burst.sample_count - first);
    if (burst.is_whole && count > 0)
        level_dbfs =
            dsp::decibels(dsp::energy_of(burst.samples.get() + first, count) / count);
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
        d_work->detect();
        d_is_decoded = d_work->decode();
        // A strong code survives some hits unaided, but they would still spoil the SNR.
        if (d_is_decoded && has_foreign_power(*d_work))
            d_work->detect_weighted();
        d_may_recover = !d_is_decoded && !d_work->payload.budget.must_hurry();
        // Beside Wi-Fi, many packets need their hits erased, so even a hurry allows that.
        if (!d_is_decoded && !d_may_recover)
            d_is_decoded = erase_hits(*d_work) == Outcome::decoded;
    } catch (const std::exception&) {
        d_error = std::current_exception();
    }
    return d_is_decoded;
}

void Decoder::recover()
{
    try {
        d_is_decoded = modem::recover(*d_work);
    } catch (const std::exception&) {
        d_error = std::current_exception();
    }
}

Packet Decoder::result(const Requests& requests)
{
    const CapturedBurst& burst = *d_burst;
    try {
        if (burst.is_whole && !d_error)
            return measured_packet(requests);
    } catch (const std::exception&) { // a measurement may call a user's scheme
        d_error = std::current_exception();
    }
    Packet packet(burst, burst.timing);
    packet.error = d_error;
    if (requests.response)
        packet.details.response =
            channel_response(burst.waveform, burst.channel, requests.pulse);
    return packet;
}

Packet Decoder::measured_packet(const Requests& requests)
{
    Payload& payload = d_work->payload;
    Packet packet(*d_burst, d_reader.timing);
    describe(packet, d_is_decoded);
    packet.ok = d_is_decoded;
    packet.was_skipped = !d_is_decoded && payload.budget.was_hurried;
    packet.payload.assign(payload.message().begin(), payload.message().end() - crc_len);
    if (!payload.geometry().scheme->own())
        packet.evm_db = dsp::decibels(payload.error_power());
    measure(requests, payload, d_work->front_end, packet);
    return packet;
}

std::pair<BurstFacts, const dsp::LayerCanceller&>
Decoder::equalize(const CapturedBurst& burst, const DecodeSettings& settings)
{
    d_burst = &burst;
    start(burst, settings);
    // With no CRC to fall back on, the detector that read the header has the payload too.
    d_work->front_end.set_detector(burst.detector);
    d_work->detect_weighted();
    Payload& payload = d_work->payload;
    payload.equalize();
    // Only decisions show a limiter, so a burst that may have met one is decoded.
    const bool needs_decisions = lacks_peaks(payload),
               is_decoded = needs_decisions && d_work->decode();
    BurstFacts facts(burst, d_reader.timing);
    describe(facts, is_decoded);
    if (needs_decisions && !is_decoded)
        facts.peak_snr_db = NAN;
    return {facts, needs_decisions ? payload.equalize() : payload.equalized()};
}

void Decoder::start(const CapturedBurst& burst, const DecodeSettings& settings)
{
    const dsp::Geometry& geometry = burst.header.geometry;
    d_work = &d_workspaces.get(geometry, geometry, d_reader);
    d_work->start(burst, settings);
}

void Decoder::describe(BurstFacts& facts, bool is_decoded)
{
    Payload& payload = d_work->payload;
    const bool has_better_training = is_decoded && payload.detection.is_training_hit() &&
                                     d_work->front_end.uses_envelope() &&
                                     payload.detection.channel.pole == 0;
    const FrontEnd::Snr snr =
        has_better_training ? snr_around_hits(*d_work) : d_work->snr;
    facts.interference = d_work->saw_interference || payload.detection.has_erasures();
    // Power beyond the training's may be a neighbour's, unless the packet decoded and no
    // neighbour was seen.
    facts.snr_db = snr.training_db + (is_decoded && !facts.interference
                                          ? snr.burst_gain_db
                                          : std::min(snr.burst_gain_db, 0.0F));
    const float stated_headroom = facts.drive.headroom;
    const Drive drive = facts.drive = is_decoded ? heard_drive(payload) : facts.drive;
    facts.peak_snr_db = snr.training_db + peak_to_training_db(payload.geometry(), drive);
    if (d_reader.is_baseband()) {
        const dsp::Channel channel = is_decoded && snr.training_db < rough_baseband_db &&
                                             payload.detection.channel.pole == 0
                                         ? channel_over_payload(payload)
                                         : payload.detection.channel;
        std::tie(facts.snr_db, facts.peak_snr_db) =
            baseband_snrs_db(payload, drive, channel,
                             d_work->front_end.snr_db(channel, payload.geometry()));
    }
    if (drive.headroom == stated_headroom && disclaims_peak(facts.header))
        facts.peak_snr_db = NAN;
    if (drive.headroom < stated_headroom && !d_reader.is_baseband() &&
        !facts.interference && payload.detection.channel.taps.size() == 1)
        facts.peak_snr_db = peak_snr_of_samples_db(*d_burst, facts, snr.training_db);
    facts.detector = d_work->front_end.detector();
}

} // namespace gr::unipolar::modem
