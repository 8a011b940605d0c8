// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/acquisition.h"
#include "modem/tx/transmitter.h"

#include <random>

namespace gr::unipolar::modem {

/// One burst in a stream, with a carrier, a DC offset and noise that the test sets.
struct Scene {
    static constexpr int gap = 1000;
    Waveform waveform{{"flip", 256, 16}, 2, false};
    Bytes payload = Bytes(900, 0x5a);
    std::vector<dsp::Complex> samples;

    explicit Scene(float sigma = 0.003F, double cycles_per_sample = 0.02,
                   dsp::Complex dc = 0, const char* fec = "1/2",
                   dsp::Modulation modulation = dsp::Modulation::qam16)
    {
        Transmitter transmitter(waveform, dsp::Pulse::rrc, gap);
        transmitter.load(payload.data(), payload.size(),
                         {modulation, fec::codes().parse(fec), {}, 0.7});
        samples.resize(transmitter.remaining());
        transmitter.read(samples.data(), samples.size());
        std::mt19937 engine(1);
        std::normal_distribution<float> normal;
        for (std::size_t k = 0; k < samples.size(); ++k)
            samples[k] =
                samples[k] *
                    dsp::Complex(std::polar(1.0, 2 * M_PI * cycles_per_sample * k)) +
                dc + sigma * dsp::Complex{normal(engine), normal(engine)};
    }

    /// Neither the stream nor the acquisition outlives this call.
    std::vector<CapturedBurst> captured() const
    {
        std::vector<CapturedBurst> bursts;
        const auto keep = [&](const CapturedBurst& burst) {
            bursts.push_back(burst);
            return false;
        };
        Acquisition acquisition(waveform);
        acquisition.set_detector(dsp::Detector::automatic);
        const std::vector<dsp::Complex> stream = samples, later(100'000, 9);
        acquisition.push(stream.data(), stream.size(), keep);
        acquisition.push(later.data(), later.size(), keep);
        acquisition.flush(keep);
        return bursts;
    }
};

} // namespace gr::unipolar::modem
