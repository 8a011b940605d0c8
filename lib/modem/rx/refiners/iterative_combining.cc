// SPDX-License-Identifier: GPL-3.0-or-later
// Rounds of the iterative combiner, which ofdm/combining/demodulator.h derives, with the
// decoder in the loop.
//
// In each of these turbo rounds the decoder's extrinsic LLRs are the constellation's
// priors. With no code there are none, and the rounds are those of the combiner alone.
// The rounds also win back clipped peaks, and fill in blanked chips from the decisions.
#include "modem/rx/refiners/refiner.h"

namespace gr::unipolar::modem {
namespace {

constexpr int max_rounds = 10;
/// The rounds end once they lower the noise by less than this share.
constexpr float min_progress = 0.01F;
/// Rounds that succeed soon bring an LDPC code within reach. From the second on, the SNR
/// must be this many times Shannon's limit.
constexpr float least_gaps[] = {0.9F, 1.02F, 1.1F};

bool is_converging(Payload& payload, int round)
{
    return round == 0 || payload.effort() == dsp::Effort::full ||
           !payload.header().coding.code->needs_llrs() ||
           !payload.detection.erased.empty() ||
           payload.codec().layer(0).could_decode(payload.carriers(0),
                                                 least_gaps[std::min(round, 3) - 1]);
}

class IterativeCombining : public Refiner
{
public:
    explicit IterativeCombining(const Link& link)
        : d_geometry(link.geometry), d_demodulator(d_geometry)
    {
    }

private:
    bool refine(Payload& payload, dsp::Combiner combiner) override
    {
        Detection& detection = payload.detection;
        // A scheme with no pairs has nothing to gain, unless it is clipped.
        const bool can_gain = d_geometry.chips_per_value() == 2
                                  ? combiner == dsp::Combiner::iterative
                                  : detection.limits.any();
        LayerCodec& layer = payload.codec().layer(0);
        Carriers& estimates = payload.carriers(0);
        if (!can_gain || std::exchange(detection.was_iterated, true) ||
            payload.effort() == dsp::Effort::low || payload.is_hopeless())
            return false;

        const int symbols = payload.layout().symbols(), carriers = d_geometry.carriers();
        const int length = d_geometry.symbol_len(), soft_len = layer.map().soft_len();
        d_chips.resize(symbols * length);
        d_noises.resize(symbols);
        estimates.noise.resize(symbols * carriers);

        float last_noise = INFINITY;
        for (int round = 0; round < max_rounds; ++round) {
            if (round > 0)
                payload.fill_erased();
            for (int s = 0; s < symbols; ++s) {
                float* chips = &d_chips[s * length];
                if (round == 0 || !detection.erased.empty())
                    d_noises[s] = payload.equalize(s, chips);
                if (s == 0 || detection.varies())
                    d_demodulator.configure(dsp::Combiner::mmse, d_noises[s],
                                            &layer.map());
                dsp::Complex* points = &estimates.points[s * carriers];
                float* noise = &estimates.noise[s * carriers];
                if (round == 0)
                    d_demodulator.start(chips, points, noise);
                else
                    d_demodulator.iterate(chips, layer.priors() + s * soft_len, points,
                                          noise);
            }
            if (!is_converging(payload, round))
                break;
            // With no peaks to win back, the first estimates are those that a soft
            // decoder has already had.
            if (round == 0 && layer.has_priors() && !detection.limits.any())
                continue;
            if (payload.decode_layer(0, round > 0 || layer.has_priors()))
                return true;
            const float noise =
                dsp::geometric_mean(estimates.noise.data(), estimates.noise.size());
            if (round > 1 && !(noise < (1 - min_progress) * last_noise))
                break;
            last_noise = noise;
        }
        return false;
    }

    dsp::Geometry d_geometry;
    dsp::Demodulator d_demodulator;
    std::vector<float> d_chips;
    std::vector<dsp::Noise> d_noises;
};

} // namespace

std::unique_ptr<Refiner> iterative_combining(const Link& link)
{
    return std::make_unique<IterativeCombining>(link);
}

} // namespace gr::unipolar::modem
