// SPDX-License-Identifier: GPL-3.0-or-later
// Rounds of the iterative combiner, which ofdm/combining/demodulator.h derives, with the
// decoder in the loop.
//
// In each round the decoder's extrinsic LLRs are the constellation's priors. With no code
// there are none, and the rounds are those of the combiner alone. A layer that failed is
// still mostly right, and cancelling it softly lets the later layers decode. With those
// gone, its own empty chips show. The rounds also win back clipped peaks, and fill in
// blanked chips from the decisions.
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {
namespace {

constexpr int low_effort_rounds = 2, most_rounds = 11;
/// The rest of the budget is useless once a round lowers the noise by less than this
/// share.
constexpr float min_progress = 0.007F;

} // namespace

/// A scheme that has no use for the combiner gains only where it was clipped.
bool Payload::can_iterate() const
{
    return d_geometry.can_use(dsp::Combiner::iterative)
               ? d_settings->combiner == dsp::Combiner::iterative &&
                     !d_settings->own_combiner
               : detection.limits.any();
}

bool Payload::iterate()
{
    const int budget =
        d_settings->effort == dsp::Effort::low ? low_effort_rounds : most_rounds;
    if (!can_iterate() || (d_rounds == 0 && !is_decodable()))
        return false;
    while (d_rounds < budget && !must_hurry()) {
        const float last_noise = d_round_noise;
        if (run_round())
            return true;
        if (d_rounds > 2 && !(d_round_noise < (1 - min_progress) * last_noise))
            d_rounds = budget;
    }
    return false;
}

bool Payload::run_round()
{
    const bool is_first = d_rounds++ == 0;
    if (is_first) {
        equalize();
    } else if (!detection.erased.empty()) {
        detection.fill_erased(remodulate(detection.limits).data(),
                              d_layout->needed_chips());
        equalize_symbols();
    }
    const int combiner_rounds = d_header->coding.code->has_redundancy() ? 1 : 2;
    d_round_noise = 0;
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
        d_round_noise +=
            dsp::geometric_mean(estimates.noise.data(), estimates.noise.size());
    }
    return false;
}

} // namespace gr::unipolar::modem
