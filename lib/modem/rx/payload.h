// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/burst_writer.h"
#include "modem/rx/budget.h"
#include "modem/rx/estimate/front_end.h"
#include "ofdm/combining/own_combiner.h"
#include "ofdm/equalizer.h"

namespace gr::unipolar::modem {

/// All that decoding depends on, besides the burst.
struct DecodeSettings {
    /// If a burst's scheme cannot use this combiner, the burst gets the scheme's best
    /// one.
    dsp::Combiner combiner = dsp::Combiner::iterative;
    dsp::Detector detector = dsp::Detector::envelope;
    dsp::Effort effort = dsp::Effort::normal;
    /// The user's function, in place of `combiner`.
    dsp::PairFunction own_combiner = {};
    /// The automatic effort asks this function, only ever on the thread that pushes the
    /// samples. Without the function, the automatic effort is the normal one.
    std::function<bool()> is_behind = {};

    bool must_hurry() const
    {
        return effort == dsp::Effort::automatic && is_behind && is_behind();
    }
};

/// The way from one burst's detected chips to its message. Refiners improve `detection`,
/// and then call decode() again.
class Payload
{
public:
    explicit Payload(const dsp::Geometry& geometry);

    /// The settings must outlive their use. The burst gets `budget_share` of the usual
    /// passes.
    void start(const Header& header, const BurstLayout& layout,
               const DecodeSettings& settings, double budget_share = 1);

    const dsp::Geometry& geometry() const { return d_geometry; }
    const DecodeSettings& settings() const { return *d_settings; }
    const Header& header() const { return *d_header; }
    const BurstLayout& layout() const { return *d_layout; }
    /// The iterative combiner is slow, so decode() uses the paper's filters in its place.
    dsp::Combiner first_combiner() const;

    Detection detection;
    Budget budget;

    /// Equalises `detection`. The result stays until the next equalize(), decode() or
    /// iterate().
    const dsp::LayerCanceller& equalize();
    const dsp::LayerCanceller& equalized() const { return d_canceller; }
    /// Equalises, combines and decodes `detection`. Returns true if the CRC matches. If
    /// the sender clipped at `limits` and the SNR has little to spare, the pass is a
    /// turbo round.
    bool decode(dsp::Limits limits);
    bool decode() { return decode(detection.limits); }
    /// Goes on from decode() with the turbo rounds, which turbo_rounds.cc describes.
    bool iterate();
    /// True if rounds have begun that can win back nothing but clipped peaks, as in DCO
    /// on a flat, steady channel. Such rounds soon show whether they will succeed. The
    /// full effort never relies on that, and gets false.
    bool has_only_clipping_left() const;
    /// False if the subcarriers hold too little information for any refiner, even with
    /// their noise times `noise_ratio`.
    bool is_decodable(float noise_ratio = 1) const;

    // These describe the last decoding.
    /// The payload and its CRC.
    const Bytes& message() const { return d_message; }
    Codec& codec() { return d_writer.codec(); }
    const Subcarriers& subcarriers(int layer) const { return d_subcarriers[layer]; }
    float error_power() const;
    /// The chips that the decoder believes were sent, in the units of the training, and
    /// clipped at `limits`. The training, the header and the markers are right even if
    /// the message is not.
    const std::vector<float>& remodulate(dsp::Limits limits);

private:
    bool has_information(float noise_ratio) const;
    /// True for DCO on a flat channel, behind the envelope detector.
    bool is_dco_envelope() const
    {
        return d_geometry.needs_bias() && detection.channel.rician;
    }

    bool can_iterate() const;
    bool run_first_rounds();
    bool run_round();
    bool can_mend_checks(float last_mended) const;
    bool decode_own(const dsp::OwnScheme& scheme);
    float gather_weighted(int symbol, int advance, float* chips, bool are_filled = false);
    void equalize_symbols(bool are_filled);
    void cancel_layer(int layer);
    bool check_message();

    dsp::Geometry d_geometry;
    dsp::Equalizer d_equalizer;
    dsp::LayerCanceller d_canceller;
    BurstWriter d_writer;
    std::optional<Header> d_header;
    std::optional<BurstLayout> d_layout;
    const DecodeSettings* d_settings = nullptr;
    std::vector<Subcarriers> d_subcarriers;
    /// The weights of one symbol's chips.
    std::vector<float> d_weights;
    /// The turbo rounds since decode().
    int d_rounds = 0;
    /// The noise, and the share of failed checks, that the latest round left.
    float d_round_noise = 0, d_round_unsatisfied = 0;
    /// The noise of decode()'s plain estimate, which does not count the clipping.
    float d_unclipped_noise = 0;
    /// False once further rounds are useless.
    bool d_has_hope = true;
    Bytes d_message;
    std::vector<float> d_remodulated;
    /// The limits of d_remodulated, while it is up to date.
    std::optional<dsp::Limits> d_remodulated_limits;
};

} // namespace gr::unipolar::modem
