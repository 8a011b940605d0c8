// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/receiver.h"

#include "dsp/baseline.h"

namespace gr::unipolar::modem {
namespace {

/// Input is taken in, and chips are detected, in runs that stay in the cache.
constexpr std::size_t input_run = 8192;
constexpr int chip_run = 1024;

int opening_chips() { return training_len + header_geometry().symbol_len(); }

float decibels(float ratio)
{
    return 10 * std::log10(dsp::bounded(ratio, 1e-10F, 1e10F));
}

} // namespace

dsp::Detector parse_detector(const std::string& text, bool baseband)
{
    const dsp::Detector detector = dsp::detectors.parse(text);
    dsp::require(!baseband || detector == dsp::Detector::envelope,
                 "detector 'carrier' needs a carrier, and baseband has none");
    return detector;
}

Receiver::Stage::Stage(const dsp::Geometry& shape)
    : geometry(shape), equalizer(shape), demodulator(shape), symbol(shape.symbol_len())
{
}

Receiver::Receiver(const Link& link, Callback deliver)
    : d_link(link), d_deliver(std::move(deliver)), d_synchronizer(link, opening_chips()),
      d_estimator(training(), link.geometry.cp_len), d_header_stage(header_geometry()),
      d_payload_stage(link.geometry), d_complex_chips(chip_run)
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
    using Verdict = Synchronizer::Verdict;
    for (;;) {
        if (!d_layout) {
            if (!d_synchronizer.acquire())
                return;
            if (!read_header()) {
                d_synchronizer.release(Verdict::false_alarm);
                continue;
            }
        }
        const auto progress = d_synchronizer.follow(*d_layout);
        if (progress == Synchronizer::Progress::waiting && !ended)
            return;
        const bool ok = read_payload(progress == Synchronizer::Progress::complete);
        d_synchronizer.release(ok ? Verdict::whole : Verdict::damaged);
        d_layout.reset();
    }
}

bool Receiver::is_envelope() const
{
    return !d_link.baseband && d_detector == dsp::Detector::envelope;
}

/// Fills d_chips with the burst's first `chips`, and fits the channel to its training.
dsp::Channel Receiver::detect(int chips)
{
    d_chips.resize(std::max<std::size_t>(d_chips.size(), chips));
    const bool envelope = is_envelope();
    if (d_detector == dsp::Detector::carrier) {
        d_complex_chips.resize(std::max<std::size_t>(d_complex_chips.size(), chips));
        d_synchronizer.read(0, chips, d_complex_chips.data());
        d_carrier_detector.detect(d_complex_chips.data(), chips, d_chips.data());
    } else {
        for (int start = 0; start < chips; start += chip_run) {
            const int run = std::min(chip_run, chips - start);
            d_synchronizer.read(start, run, d_complex_chips.data());
            (envelope ? dsp::envelope : dsp::real_part)(d_complex_chips.data(), run,
                                                        &d_chips[start]);
        }
    }
    dsp::Channel channel = d_estimator.estimate(d_chips.data(), envelope);
    channel.drifting |= d_link.baseband;
    return channel;
}

/// At baseband, takes any wander out of the blocks at d_block_starts.
void Receiver::level(const dsp::Geometry& geometry, const dsp::Channel& channel)
{
    const float gain = std::sqrt(channel.energy());
    const float sigma_x = gain * geometry.sigma_x() / training_unit(geometry);
    dsp::level_blocks(geometry, d_block_starts, sigma_x, d_chips.data());
}

bool Receiver::read_header()
{
    Stage& stage = d_header_stage;
    dsp::Channel channel = detect(opening_chips());
    if (is_envelope() && channel.taps.size() > 1 &&
        d_synchronizer.dodge_folds(d_estimator))
        channel = detect(opening_chips());
    if (d_link.baseband) {
        d_block_starts = {training_len, training_len + stage.geometry.block_len()};
        level(stage.geometry, channel);
    }
    stage.equalizer.set_channel(channel, training_unit(stage.geometry));
    stage.equalizer.equalize(&d_chips[training_len], stage.symbol.data());
    stage.demodulator.configure(dsp::Combiner::mmse, stage.equalizer.noise(),
                                header_coding.modulation);
    d_points.resize(stage.geometry.carriers());
    stage.demodulator.demodulate(stage.symbol.data(), d_points.data());
    const Bytes& bytes = d_decoder.decode(d_points, stage.demodulator.carrier_noise(),
                                          header_coding, header_len);
    std::copy(bytes.begin(), bytes.end(), d_header_bytes.begin());

    auto [header, refusal] = parse_header(d_header_bytes, d_link.geometry);
    if (header) {
        const int symbols = symbols_for(header->payload_len + crc_len, header->coding,
                                        d_link.geometry.carriers());
        if (BurstLayout::fits(d_link.geometry, symbols, d_link.sps)) {
            d_header = *header;
            d_layout.emplace(d_link.geometry, symbols, true, d_link.sps);
            return true;
        }
        refusal = "the burst is longer than a receiver holds";
    }
    if (!refusal.empty()) {
        ++d_counts.packets_refused;
        d_counts.refusal = refusal;
    }
    return false;
}

const Bytes& Receiver::decode_payload(dsp::Combiner combiner)
{
    Stage& stage = d_payload_stage;
    const int carriers = stage.geometry.carriers();
    stage.demodulator.configure(combiner, stage.equalizer.noise(),
                                d_header.coding.modulation);
    d_points.resize(d_layout->symbols() * carriers);
    float* symbol = stage.symbol.data();
    for (int s = 0; s < d_layout->symbols(); ++s) {
        d_layout->gather(s, d_chips.data(), symbol);
        stage.equalizer.equalize(symbol, symbol);
        stage.demodulator.demodulate(symbol, &d_points[s * carriers]);
    }
    return d_decoder.decode(d_points, stage.demodulator.carrier_noise(), d_header.coding,
                            d_header.payload_len + crc_len);
}

bool Receiver::read_payload(bool whole)
{
    const dsp::Channel channel =
        detect(whole ? d_layout->needed_chips() : opening_chips());
    if (d_link.baseband && whole) {
        d_block_starts.resize(d_layout->blocks());
        for (int b = 0; b < d_layout->blocks(); ++b)
            d_block_starts[b] = d_layout->block_start(b);
        level(d_link.geometry, channel);
    }
    d_payload_stage.equalizer.set_channel(channel, training_unit(d_link.geometry));

    const int size = whole ? d_header.payload_len : 0;
    d_points.clear();
    const std::uint8_t* payload = nullptr;
    const auto attempt = [&](dsp::Combiner combiner) {
        payload = decode_payload(combiner).data();
        std::uint32_t crc = 0;
        for (int i = 0; i < crc_len; ++i)
            crc = crc << 8 | payload[size + i];
        return crc == packet_crc(d_header_bytes, payload, size);
    };
    const bool ok =
        whole &&
        ((d_combiner == dsp::Combiner::iterative && attempt(dsp::Combiner::threshold)) ||
         attempt(d_combiner));
    ++(ok ? d_counts.packets_ok : d_counts.packets_bad);
    // The header's check of the shape has only four bits, so it passes some wrong ones.
    d_misplaced += !ok && !d_synchronizer.saw_first_marker();
    if (d_misplaced >= 2 && d_counts.packets_ok == 0)
        d_counts.refusal = "the sender's fft_len or cp_len is probably not this "
                           "receiver's: the markers lie elsewhere";

    const double drift = d_synchronizer.drift();
    const double chips = lead_len + d_layout->chips() + tail_len;
    d_deliver({ok, payload, size, d_header.coding, d_synchronizer.start_sample(),
               std::llround(chips * d_link.sps * (1 + drift)), snr_db(channel),
               decibels(d_decoder.error_power()), static_cast<float>(-1e6 * drift),
               d_points, d_payload_stage.equalizer});
    return ok;
}

float Receiver::snr_db(const dsp::Channel& channel) const
{
    // Ambient light is no signal, and cannot be told from a bias: count neither.
    if (d_link.baseband)
        return decibels(channel.energy() / (d_link.geometry.has_pairs() ? 2 : 4) /
                        channel.noise_variance);
    // The fit takes distortion for noise. The lead has none, but is short, so it is
    // believed only where it differs by more than chance.
    const float quiet = d_synchronizer.quiet_variance();
    float noise = channel.noise_power;
    if (3 * quiet < noise)
        noise = std::min(noise, std::max(quiet, d_synchronizer.rounding_variance()));
    return decibels(channel.signal_power / noise);
}

} // namespace gr::unipolar::modem
