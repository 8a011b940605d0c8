// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/payload.h"

#include <memory>

namespace gr::unipolar::modem {

/// One thing that the receiver tries on a packet that has failed its CRC.
///
/// A refiner first looks for the impairment that it treats, and returns at once if there
/// is no sign of it. What it learns stays in the Payload, for the refiners after it.
class Refiner
{
public:
    virtual ~Refiner() = default;
    /// `combiner` is the user's choice. Returns true if the CRC now matches.
    virtual bool refine(Payload& payload, dsp::Combiner combiner) = 0;
};

/// Every refiner, as one that tries them in turn until one succeeds.
std::unique_ptr<Refiner> all_refiners(const Link& link);

/// The refiner that goes back and forth between the decoder and the combiner.
std::unique_ptr<Refiner> turbo_rounds(const Link& link);

/// The iterative combiner is slow, so a packet is first tried with the paper's filters.
inline dsp::Combiner first_combiner(dsp::Combiner chosen)
{
    return chosen == dsp::Combiner::iterative ? dsp::Combiner::threshold : chosen;
}

} // namespace gr::unipolar::modem
