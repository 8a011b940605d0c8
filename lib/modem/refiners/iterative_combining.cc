// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes again with the iterative combiner, which dsp/demodulator.h derives.
#include "modem/refiners/refiner.h"

namespace gr::unipolar::modem {
namespace {

class IterativeCombining : public Refiner
{
    bool refine(Payload& payload, dsp::Combiner combiner) override
    {
        return combiner == dsp::Combiner::iterative && payload.decode(combiner);
    }
};

} // namespace

std::unique_ptr<Refiner> iterative_combining()
{
    return std::make_unique<IterativeCombining>();
}

} // namespace gr::unipolar::modem
