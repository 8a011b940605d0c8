// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/self_test.h"

#include "modem/rx/receiver.h"
#include "modem/tx/transmitter.h"

#include <random>

namespace gr::unipolar::modem {
namespace {

constexpr int trial_packets = 4, trial_bytes = 500;
/// The positive pulse spreads each chip over this many chips.
constexpr int positive_pulse_chips = 4;

int packets_decoded(const Waveform& waveform, dsp::Pulse pulse,
                    const BurstSettings& settings)
{
    Transmitter transmitter(waveform, pulse, 0);
    Receiver receiver(waveform, [](const Packet&) {});
    // A payload of zeros is scrambled in only 16 ways, whose peaks are not typical, so
    // the payloads are random.
    Bytes payload(trial_bytes);
    std::mt19937 random;
    std::vector<dsp::Complex> samples;
    for (int packet = 0; packet < trial_packets; ++packet) {
        std::generate(payload.begin(), payload.end(), std::ref(random));
        transmitter.load(payload.data(), payload.size(), settings);
        samples.resize(transmitter.remaining());
        transmitter.read(samples.data(), samples.size());
        receiver.push(samples.data(), samples.size());
    }
    receiver.flush();
    return receiver.counts().packets_ok;
}

} // namespace

std::string noiseless_loss_warning(const Waveform& waveform, dsp::Pulse pulse,
                                   const BurstSettings& settings)
{
    const auto [geometry, coding, bias, headroom] = BurstPlanner(waveform).plan(settings);
    // The cures below are for our own schemes.
    if (geometry.scheme->own())
        return {};
    if (!settings.profile_db.empty() && !coding.loading)
        return "the profile shows too little SNR for loading behind an envelope "
               "detector, "
               "so packets go in mode 1";
    const double safe_headroom = best_headroom(geometry, coding.modulation, *coding.code);
    // A loading allows for its own clipping.
    const char* cure =
        coding.loading ? nullptr
        : headroom < std::min(safe_headroom, plain_headroom)
            ? "raise the headroom, or make it auto"
        : bias + 0.01 < best_bias(geometry, coding.modulation, safe_headroom)
            ? "raise the bias"
        : pulse == dsp::Pulse::positive && geometry.cp_len < positive_pulse_chips
            ? "lengthen the prefix"
            : nullptr;
    if (!cure || settings.predistort > 1 ||
        2 * packets_decoded(waveform, pulse, settings) > trial_packets)
        return {};
    return "most packets of " + coding.modulation_name() +
           " are lost with these settings, even with no noise: " + cure;
}

} // namespace gr::unipolar::modem
