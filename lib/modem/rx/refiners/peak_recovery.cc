// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the level at which the transmitter limited its peaks. The iterative combiner then
// takes a chip near that level to mean "this or more", and the other chips of the symbol
// tell it how much more.
#include "modem/rx/estimate/clipping.h"
#include "modem/rx/refiners/refiner.h"

namespace gr::unipolar::modem {
namespace {

class PeakRecovery : public Refiner
{
    bool refine(Payload& payload, dsp::Combiner) override
    {
        find_limits(payload);
        return false;
    }
};

} // namespace

std::unique_ptr<Refiner> peak_recovery(const Link&)
{
    return std::make_unique<PeakRecovery>();
}

} // namespace gr::unipolar::modem
