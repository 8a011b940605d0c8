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

#include <utility>

namespace gr::unipolar::modem {
namespace {

int round_budget(dsp::Effort effort) { return effort == dsp::Effort::low ? 0 : 10; }
/// The rest of the budget is useless once a round lowers the noise by less than this
/// share.
constexpr float min_progress = 0.01F;

} // namespace

bool Payload::iterate()
{
    // A scheme that has no use for the combiner gains only where it was clipped.
    const bool can_gain = d_geometry.can_use(dsp::Combiner::iterative)
                              ? d_settings->combiner == dsp::Combiner::iterative &&
                                    !d_settings->own_combiner
                              : detection.limits.any();
    if (!can_gain || std::exchange(detection.was_iterated, true) || !is_decodable())
        return false;

    const int combiner_rounds = d_header->coding.code->has_redundancy() ? 1 : 2;
    float last_noise = INFINITY;
    for (int round = 0; round < round_budget(d_settings->effort); ++round) {
        if (round == 0) {
            equalize();
        } else if (!detection.erased.empty()) {
            detection.fill_erased(remodulate(detection.limits).data(),
                                  d_layout->needed_chips());
            equalize_symbols();
        }
        float noise = 0;
        for (int k = 0; k < d_geometry.layers; ++k) {
            LayerCodec& layer = codec().layer(k);
            Subcarriers& estimates = d_subcarriers[k];
            if (round == 0)
                d_canceller.estimate(k, dsp::Combiner::mmse, &layer.map(), estimates);
            else if (layer.is_settled())
                continue;
            else
                d_canceller.estimate_again(k, layer.map(), layer.priors(),
                                           combiner_rounds, estimates);
            // With no peaks to win back, a soft decoder has already had the first
            // estimates.
            if (round > 0 || !layer.has_priors() || detection.limits.any()) {
                layer.decode_softly(estimates, layer.has_priors());
                if (check_message())
                    return true;
            }
            cancel_layer(k);
            noise += dsp::geometric_mean(estimates.noise.data(), estimates.noise.size());
        }
        if (round > 1 && !(noise < (1 - min_progress) * last_noise))
            break;
        last_noise = noise;
    }
    return false;
}

} // namespace gr::unipolar::modem
