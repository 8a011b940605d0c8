// SPDX-License-Identifier: GPL-3.0-or-later
// Rounds of the iterative combiner, which ofdm/combining/demodulator.h derives, with the
// decoder in the loop.
//
// In each round the decoder's extrinsic LLRs are the constellation's priors. With no code
// there are no priors, and the rounds are those of the combiner alone. A layer that
// failed is still mostly right, and cancelling it softly lets the later layers decode.
// Once the later layers are cancelled, the failed layer's empty chips show. The rounds
// also win back clipped peaks, and fill in erased chips from the decisions.
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {
namespace {

constexpr int low_effort_rounds = 2, most_rounds = 11;
/// Further rounds are useless once a round lowers the noise and the code's failed checks
/// by less than these shares.
constexpr float min_noise_progress = 0.007F, min_check_progress = 0.15F;
/// Where only clipping is left, the noise of a packet that will decode falls faster.
constexpr float min_clipping_progress = 0.02F;
/// If at most this share of the code's checks fail after one round, the packet mostly
/// decodes in the next round. That round mends more where only clipping is left.
constexpr float promising_share = 0.16F, promising_clipped_share = 0.26F;
/// The share of DCO's checks that further rounds can mend has three terms: one for the
/// clipping's share of the noise, one for what the last round mended, and one for the
/// luck of a short packet. They cost no sensitivity in tests/bench/sensitivity.py.
constexpr float mended_per_clipping_share = 0.42F, mended_per_last_round = 0.42F,
                lucky_bytes = 16;

} // namespace

/// A scheme that has no use for the combiner gains from rounds only if it was clipped.
bool Payload::can_iterate() const
{
    return d_geometry.can_use(dsp::Combiner::iterative)
               ? d_settings->combiner == dsp::Combiner::iterative &&
                     !d_settings->own_combiner
               : detection.limits.any() && !d_geometry.scheme->own();
}

bool Payload::iterate()
{
    const int limit =
        d_settings->effort == dsp::Effort::low ? low_effort_rounds : most_rounds;
    if (!can_iterate() || (d_rounds == 0 && !is_decodable()))
        return false;
    while (d_rounds < limit && d_has_hope && budget.allows_more()) {
        ++budget.spent;
        if (run_round())
            return true;
    }
    return false;
}

/// A packet that the second round is likely to save gets that round at once. The
/// packet then needs neither the refiners' tests nor a search for bursts inside it.
bool Payload::run_first_rounds()
{
    if (run_round())
        return true;
    const float promising =
        has_only_clipping_left() ? promising_clipped_share : promising_share;
    if (d_round_unsatisfied > promising || !budget.allows_more())
        return false;
    ++budget.spent;
    return run_round();
}

bool Payload::run_round()
{
    const bool is_first = d_rounds++ == 0;
    if (is_first) {
        equalize();
    } else if (!detection.weights.empty()) {
        detection.fill_erased(remodulate(detection.limits).data(),
                              d_layout->needed_chips());
        equalize_symbols(true);
    }
    const float last_noise = d_round_noise, last_unsatisfied = d_round_unsatisfied;
    const int combiner_rounds = d_header->coding.code->has_redundancy() ? 1 : 2;
    d_round_noise = d_round_unsatisfied = 0;
    for (int k = 0; k < d_geometry.layers; ++k) {
        LayerCodec& layer = codec().layer(k);
        Subcarriers& estimates = d_subcarriers[k];
        if (is_first)
            d_canceller.estimate(k, dsp::Combiner::mmse, &layer.map(), estimates);
        else if (layer.is_settled())
            continue;
        else
            d_canceller.estimate_again(k, layer.map(), layer.priors(), combiner_rounds,
                                       estimates);
        // With no peaks to win back, a soft decoder has already had the first estimates.
        if (!is_first || !layer.has_priors() || detection.limits.any()) {
            layer.decode_softly(estimates, layer.has_priors(), true);
            if (check_message())
                return true;
        }
        cancel_layer(k);
        d_round_unsatisfied += layer.unsatisfied_share();
        d_round_noise +=
            dsp::geometric_mean(estimates.noise.data(), estimates.noise.size());
    }
    const float noise_progress =
        has_only_clipping_left() ? min_clipping_progress : min_noise_progress;
    const bool has_progress =
        d_round_noise < (1 - noise_progress) * last_noise ||
        d_round_unsatisfied < (1 - min_check_progress) * last_unsatisfied;
    d_has_hope = is_first || ((d_rounds == 2 || has_progress) &&
                              can_mend_checks(last_unsatisfied - d_round_unsatisfied));
    return false;
}

bool Payload::has_only_clipping_left() const
{
    return d_rounds > 0 && d_settings->effort != dsp::Effort::full && is_dco_envelope() &&
           !detection.varies() && d_header->coding.code->needs_llrs();
}

/// False if too many of the code's checks fail for the rest of the clipping's noise to
/// explain.
bool Payload::can_mend_checks(float last_mended) const
{
    if (!has_only_clipping_left())
        return true;
    const float clipping_share = 1 - d_unclipped_noise / d_round_noise;
    return d_round_unsatisfied <
           mended_per_clipping_share * clipping_share +
               mended_per_last_round * dsp::positive_part(last_mended) +
               lucky_bytes / d_message.size();
}

} // namespace gr::unipolar::modem
