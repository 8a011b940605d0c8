// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/refiners/refiner.h"

namespace gr::unipolar::modem {

// Each of these is defined in the file of its name.
std::unique_ptr<Refiner> peak_recovery(const Link&), gain_tracking(const Link&),
    tap_tracking(const Link&), iterative_combining(const Link&),
    layer_rounds(const Link&), curve_inversion(const Link&);

namespace {

class Sequence : public Refiner
{
public:
    explicit Sequence(const Link& link)
    {
        // A curve may be mistaken for fading or for clipping, so it comes last and starts
        // afresh. The iterative combiner is then tried once more.
        for (const auto make : {peak_recovery, gain_tracking, tap_tracking, turbo_rounds,
                                curve_inversion, turbo_rounds})
            d_refiners.push_back(make(link));
    }

private:
    bool refine(Payload& payload, dsp::Combiner combiner) override
    {
        return std::any_of(d_refiners.begin(), d_refiners.end(), [&](auto& refiner) {
            return refiner->refine(payload, combiner);
        });
    }

    std::vector<std::unique_ptr<Refiner>> d_refiners;
};

} // namespace

std::unique_ptr<Refiner> turbo_rounds(const Link& link)
{
    return link.geometry.is_layered() ? layer_rounds(link) : iterative_combining(link);
}

std::unique_ptr<Refiner> all_refiners(const Link& link)
{
    return std::make_unique<Sequence>(link);
}

} // namespace gr::unipolar::modem
