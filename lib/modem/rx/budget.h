// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/codec.h"

#include <algorithm>
#include <functional>

namespace gr::unipolar::modem {

/// How much more work a burst may have. It bounds the time for each sample, whatever the
/// header asks for. It counts the work that is done, and reads no clock, so the result
/// does not depend on the host's speed.
class Budget
{
public:
    Budget() = default;
    /// `codec` and `is_behind` must outlive this. Only the automatic effort asks the
    /// second.
    Budget(const Codec& codec, const dsp::Geometry& geometry, int chips,
           dsp::Effort effort, const std::function<bool()>& is_behind);

    /// The code's iterations count by themselves.
    void spend_pass(bool has_echoes);
    void spend_on_curve(int chips);
    void spend_on_filter();
    /// Call it before any work.
    void scale(double factor) { d_allowance *= factor; }
    /// Calls `attempt`, and holds this share of what is left back for a later one.
    template <typename Attempt>
    bool holding_back(double share, Attempt attempt)
    {
        const double held = std::ceil(share * std::clamp(left(), 0.0, endless / 10));
        d_allowance -= held;
        const bool has_succeeded = attempt();
        d_allowance += held;
        return has_succeeded;
    }
    bool allows_more() { return !must_hurry() && left() > 0; }

    /// True once the receiver has been behind its stream during this burst.
    bool must_hurry()
    {
        return d_was_hurried = d_was_hurried || (d_is_behind && (*d_is_behind)());
    }
    bool was_hurried() const { return d_was_hurried; }

private:
    /// The allowance at full effort, of which no attempt is left short.
    static constexpr double endless = 1e15;

    double left() const;

    const Codec* d_codec = nullptr;
    int d_layers = 0, d_chips = 0;
    double d_allowance = 0, d_pass_cost = 0, d_fft_cost = 0;
    const std::function<bool()>* d_is_behind = nullptr;
    bool d_was_hurried = false;
};

} // namespace gr::unipolar::modem
