// SPDX-License-Identifier: GPL-3.0-or-later
// Goes round the layers of a layered scheme again, with soft decisions.
//
// A layer that failed is still mostly right, and cancelling it softly lets the later
// layers decode. With those gone, its own empty chips show, and the iterative combiner
// gives it another try. The same rounds win back clipped peaks, and fill in blanked
// chips.
#include "modem/rx/refiners/refiner.h"

namespace gr::unipolar::modem {
namespace {

constexpr int max_laps = 8;
/// The laps end once they lower the noise by less than this share.
constexpr float min_progress = 0.01F;

/// Laps that succeed bring the last layer within reach soon. After lap n from 1, it must
/// be able to decode with its noise times first_reach * reach_step^(n - 1).
constexpr float first_reach = 0.55F, reach_step = 1.17F;

bool is_converging(Payload& payload, int lap)
{
    const int last = payload.link().geometry.layers - 1;
    const LayerCodec& layer = payload.codec().layer(last);
    return payload.effort() == dsp::Effort::full ||
           !payload.header().coding.code->needs_llrs() || layer.is_settled() ||
           layer.could_decode(payload.carriers(last),
                              first_reach * std::pow(reach_step, lap - 1));
}

class LayerRounds : public Refiner
{
    bool refine(Payload& payload, dsp::Combiner combiner) override
    {
        if (combiner != dsp::Combiner::iterative ||
            std::exchange(payload.detection.was_iterated, true) ||
            payload.effort() == dsp::Effort::low || payload.is_hopeless())
            return false;

        // A decoder that gave soft outputs has already done the first lap.
        const int layers = payload.link().geometry.layers;
        const int first_lap = payload.codec().layer(0).has_priors();
        dsp::LayerCanceller& canceller = payload.load_canceller(first_lap == 0);
        if (first_lap > 0)
            payload.cancel_layer(layers - 1);

        const int rounds = payload.header().coding.code->has_redundancy() ? 1 : 2;
        float last_noise = INFINITY;
        for (int lap = first_lap; lap < max_laps; ++lap) {
            if (lap > 0 && !payload.detection.erased.empty()) {
                payload.fill_erased();
                payload.load_canceller(false);
            }
            float noise = 0;
            for (int k = 0; k < layers; ++k) {
                LayerCodec& layer = payload.codec().layer(k);
                if (lap > 0 && layer.is_settled())
                    continue;
                auto& [points, noises] = payload.carriers(k);
                if (lap == 0)
                    canceller.estimate(k, points.data(), noises.data());
                else
                    canceller.estimate_again(k, layer.map(), layer.priors(), rounds,
                                             points.data(), noises.data());
                if (payload.decode_layer(k, lap > 0))
                    return true;
                payload.cancel_layer(k);
                noise += dsp::geometric_mean(noises.data(), noises.size());
            }
            if (lap > 0 &&
                !(noise < (1 - min_progress) * last_noise && is_converging(payload, lap)))
                break;
            last_noise = noise;
        }
        return false;
    }
};

} // namespace

std::unique_ptr<Refiner> layer_rounds(const Link&)
{
    return std::make_unique<LayerRounds>();
}

} // namespace gr::unipolar::modem
