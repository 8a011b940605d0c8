// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/codec.h"

#include <functional>

namespace gr::unipolar::modem {

/// The passes that a burst may have. A pass is one trip through the combiner and the
/// code's decoder, or other work of that size. The budget bounds the time for each
/// sample, whatever the header asks for. It reads no clock, so the result does not depend
/// on the host's speed.
struct Budget {
    /// The burst's whole allowance, and the passes made so far.
    int total = 0, spent = 0;
    /// The attempt in hand must stop once `spent` has reached this.
    int limit = 0;
    /// Only the automatic effort has this function.
    const std::function<bool()>* is_behind = nullptr;
    /// The receiver has been behind its stream at some time during this burst.
    bool was_hurried = false;

    int left() const { return std::max(limit - spent, 0); }
    bool must_hurry()
    {
        return was_hurried = was_hurried || (is_behind && (*is_behind)());
    }
    /// The one rule by which work on a burst stops.
    bool allows_more() { return !must_hurry() && left() > 0; }
};

/// A pass handles each chip and each coded bit once, so a dense burst gets fewer passes:
/// Flip with 16-QAM gets 21, and the densest mode 9.
inline int passes_for(const Codec& codec, int layers, int chips)
{
    constexpr double items_per_chip = 42;
    // Starting on a symbol takes about as long as this many chips or bits.
    constexpr int items_per_symbol = 64;
    double items = chips;
    for (int k = 0; k < layers; ++k)
        items +=
            codec.layer(k).symbols() * (items_per_symbol + codec.layer(k).map().bits());
    return std::ceil(items_per_chip * chips / items);
}

} // namespace gr::unipolar::modem
