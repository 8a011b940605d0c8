// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/lru_cache.h"
#include "modem/rx/acquire/training_lock.h"
#include "modem/rx/packet.h"
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// Turns a CapturedBurst into a Packet. The result depends only on the burst and the
/// settings. A Decoder holds just working memory, so each thread needs its own.
class Decoder
{
public:
    /// Only the samples per chip and the baseband count.
    explicit Decoder(const Waveform& waveform);

    /// The next three steps in one.
    Packet decode(const CapturedBurst& burst, const DecodeSettings& settings,
                  const Requests& requests = {});

    /// The first pass, in which most packets decode. True if this one has. The arguments
    /// must stay until result().
    bool begin(const CapturedBurst& burst, const DecodeSettings& settings);
    /// If that failed and there is hope, this tries all else. Any thread may call it.
    void recover();
    bool is_decoded() const { return d_is_decoded; }
    bool may_recover() const { return d_may_recover; }
    Packet result(const Requests& requests);

    /// The first half of a first pass, for a burst that is whole. It gives the payload's
    /// equalised symbols, which stay until the next call.
    std::pair<BurstFacts, const dsp::LayerCanceller&>
    equalize(const CapturedBurst& burst, const DecodeSettings& settings);

private:
    /// These are made for each geometry when it is first heard.
    struct Stages {
        Stages(const dsp::Geometry& geometry, ChipReader& reader)
            : front_end(geometry, reader), payload(geometry)
        {
        }

        FrontEnd front_end;
        Payload payload;
    };

    struct Attempt {
        Bytes message;
        float error_power;
    };

    void start(const CapturedBurst& burst, const DecodeSettings& settings);
    void detect(dsp::Detector detector);
    bool retry();
    bool try_filtered();
    bool first_pass();
    bool go_on();
    bool refine();
    bool is_decodable() const;
    bool has_second_detector() const
    {
        return d_settings->detector == dsp::Detector::automatic &&
               !d_reader.is_baseband();
    }
    bool shows_interference();
    bool filter_interference();
    void describe(BurstFacts& facts, bool is_decoded);

    ChipReader d_reader;
    TrainingLock d_training_lock;
    LruCache<Stages> d_cache;

    // These are for the burst in hand.
    Stages* d_stages = nullptr;
    const CapturedBurst* d_burst = nullptr;
    const DecodeSettings* d_settings = nullptr;
    FrontEnd::Snr d_snr = {};
    bool d_is_decoded = false, d_may_recover = false, d_found_trifle = false;
    std::optional<bool> d_shows_interference;
    /// What the refiners made of a packet that failed, before the filter was tried.
    std::optional<Attempt> d_best_attempt;
    std::exception_ptr d_error;
};

} // namespace gr::unipolar::modem
