// SPDX-License-Identifier: GPL-3.0-or-later
// Goes round the layers of a layered scheme again, with soft decisions.
//
// A layer that failed is still mostly right, and cancelling it softly lets the later
// layers decode. With those gone, its own empty chips show, and the iterative combiner
// gives it another try. The same rounds win back clipped peaks, and fill in blanked
// chips.
#include "modem/refiners/refiner.h"

namespace gr::unipolar::modem {
namespace {

constexpr int max_laps = 8;
/// The laps end once they lower the noise by less than this share.
constexpr float min_progress = 0.01F;
/// The laps cannot lower the noise of the first layer's first estimate by more than this
/// factor.
constexpr float best_noise_ratio = 0.9F;

class LayerRounds : public Refiner
{
    bool refine(Payload& payload, dsp::Combiner combiner) override
    {
        const bool is_coded = payload.header().coding.code->has_redundancy();
        if (combiner != dsp::Combiner::iterative ||
            std::exchange(payload.detection.was_iterated, true) ||
            (is_coded && payload.codec().layer(0).information_ratio(
                             payload.carriers(0), best_noise_ratio) < 1))
            return false;

        const int layers = payload.link().geometry.layers;
        d_priors.assign(layers, {});
        dsp::LayerCanceller& canceller = payload.load_canceller(true);
        float last_noise = INFINITY;
        for (int lap = 0; lap < max_laps; ++lap) {
            if (lap > 0 && !payload.detection.erased.empty()) {
                payload.fill_erased();
                payload.load_canceller(false);
            }
            float noise = 0;
            for (int k = 0; k < layers; ++k) {
                const LayerCodec& layer = payload.codec().layer(k);
                auto& [points, noises] = payload.carriers(k);
                if (layer.is_settled()) {
                    if (lap == 0)
                        canceller.believe(k, payload.codec().layer(k).decided().data());
                    continue;
                }
                if (lap == 0)
                    canceller.estimate(k, points.data(), noises.data());
                else
                    canceller.estimate_again(k, layer.map(), d_priors[k].data(),
                                             is_coded ? 1 : 2, points.data(),
                                             noises.data());
                if (payload.decode_layer(k, d_priors[k]))
                    return true;
                if (layer.is_settled())
                    canceller.believe(k, payload.codec().layer(k).decided().data());
                else
                    canceller.believe(k, layer.map(), points.data(), noises.data(),
                                      d_priors[k].data());
                noise += dsp::geometric_mean(noises.data(), noises.size());
            }
            if (!(noise < (1 - min_progress) * last_noise))
                break;
            last_noise = noise;
        }
        return false;
    }

    std::vector<std::vector<float>> d_priors;
};

} // namespace

std::unique_ptr<Refiner> layer_rounds(const Link&)
{
    return std::make_unique<LayerRounds>();
}

} // namespace gr::unipolar::modem
