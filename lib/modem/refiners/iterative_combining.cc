// SPDX-License-Identifier: GPL-3.0-or-later
// Rounds of the iterative combiner, which dsp/demodulator.h derives, with the decoder in
// the loop.
//
// In each of these turbo rounds the decoder's extrinsic LLRs are the constellation's
// priors. With no code there are none, and the rounds are those of the combiner alone.
// The rounds also win back clipped peaks, and fill in blanked chips from the decisions.
#include "modem/refiners/refiner.h"

namespace gr::unipolar::modem {
namespace {

constexpr int max_rounds = 10;
/// The rounds end once they lower the noise by less than this share.
constexpr float min_progress = 0.01F;
/// No rounds are spent on a packet that is within this factor of Shannon's limit.
constexpr float min_gap_to_capacity = 1.0F;

bool is_hopeless(Payload& payload)
{
    const std::vector<float>& noises = payload.carriers().noise;
    float capacity = 0;
    for (const float noise : noises)
        capacity += dsp::quick_log(1 + 1 / (min_gap_to_capacity * noise)) / M_LN2;
    const dsp::CarrierMap& map = payload.map();
    return !(capacity / noises.size() >
             payload.header().coding.code->rate() * map.bits() / map.carriers());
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
        if (!can_gain || std::exchange(detection.was_iterated, true) ||
            (payload.header().coding.code->has_redundancy() && is_hopeless(payload)))
            return false;

        const int symbols = payload.layout().symbols(), carriers = d_geometry.carriers();
        const int length = d_geometry.symbol_len(), soft_len = payload.map().soft_len();
        d_chips.resize(symbols * length);
        d_noises.resize(symbols);
        d_estimates.points.resize(symbols * carriers);
        d_estimates.noise.resize(symbols * carriers);
        d_priors.clear();

        float last_noise = INFINITY;
        for (int round = 0; round < max_rounds; ++round) {
            if (round > 0)
                fill_erased_chips(payload);
            for (int s = 0; s < symbols; ++s) {
                float* chips = &d_chips[s * length];
                if (round == 0 || !detection.erased.empty())
                    d_noises[s] = payload.equalize(s, chips);
                if (s == 0 || detection.varies())
                    d_demodulator.configure(dsp::Combiner::mmse, d_noises[s],
                                            &payload.map());
                dsp::Complex* points = &d_estimates.points[s * carriers];
                float* noise = &d_estimates.noise[s * carriers];
                if (round == 0)
                    d_demodulator.start(chips, points, noise);
                else
                    d_demodulator.iterate(chips, &d_priors[s * soft_len], points, noise);
            }
            if (payload.decode(d_estimates, d_priors))
                return true;
            const float noise =
                dsp::geometric_mean(d_estimates.noise.data(), d_estimates.noise.size());
            if (round > 1 && !(noise < (1 - min_progress) * last_noise))
                break;
            last_noise = noise;
        }
        return false;
    }

    void fill_erased_chips(Payload& payload)
    {
        Detection& detection = payload.detection;
        if (!detection.erased.empty())
            detection.fill_erased(payload.remodulate().data(),
                                  payload.layout().needed_chips());
    }

    dsp::Geometry d_geometry;
    dsp::Demodulator d_demodulator;
    std::vector<float> d_chips, d_priors;
    std::vector<dsp::Noise> d_noises;
    Carriers d_estimates;
};

} // namespace

std::unique_ptr<Refiner> iterative_combining(const Link& link)
{
    return std::make_unique<IterativeCombining>(link);
}

} // namespace gr::unipolar::modem
