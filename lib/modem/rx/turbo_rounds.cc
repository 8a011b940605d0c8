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
/// If at most this share of the code's checks fail after one round, the packet mostly
/// decodes in the next round.
constexpr float promising_share = 0.16F;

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
    while (d_rounds < limit && budget.allows_more()) {
        const float last_noise = d_round_noise, last_unsatisfied = d_round_unsatisfied;
        ++budget.spent;
        if (run_round())
            return true;
        const bool has_progress =
            d_round_noise < (1 - min_noise_progress) * last_noise ||
            d_round_unsatisfied < (1 - min_check_progress) * last_unsatisfied;
        if (d_rounds > 2 && !has_progress)
            d_rounds = limit;
    }
    return false;
}

/// A packet that the second round is likely to save gets that round at once. The
/// packet then needs neither the refiners' tests nor a search for bursts inside it.
bool Payload::run_first_rounds()
{
    if (run_round())
        return true;
    if (d_round_unsatisfied > promising_share || !budget.allows_more())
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
    return false;
}

} // namespace gr::unipolar::modem
