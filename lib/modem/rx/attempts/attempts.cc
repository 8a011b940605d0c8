// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/attempts/attempts.h"

#include "modem/rx/acquire/markers.h"
#include "modem/rx/estimate/clipping.h"

namespace gr::unipolar::modem {
namespace {

/// In a layered scheme, the sender's own clipping looks like a curve of at most this
/// distortion.
constexpr float max_own_distortion = 2;
/// Up to this SNR, a learnt curve undoes that clipping better than turbo rounds do. The
/// budget is too small for both.
constexpr float coarse_curve_db = 15.5F;

struct Attempt {
    Outcome (*improve)(Workspace&);
    /// The passes that the attempt may make, which are worked out when the attempt's turn
    /// has come. An attempt with no passes is skipped.
    std::function<int()> passes;
};

Outcome run(Workspace& work, std::initializer_list<Attempt> table)
{
    Budget& budget = work.payload.budget;
    const int outer_limit = budget.limit;
    for (const auto& [improve, passes] : table) {
        budget.limit = budget.spent + passes();
        if (budget.allows_more()) {
            Estimate before = work.estimate();
            const Outcome outcome = improve(work);
            if (outcome == Outcome::decoded)
                return outcome;
            if (outcome == Outcome::discard)
                work.restore(std::move(before));
        }
        budget.limit = outer_limit;
    }
    return Outcome::keep;
}

/// The attempts with one detector. The unfiltered samples always have a share of the
/// passes.
Outcome try_with_detector(Workspace& work)
{
    const Budget& budget = work.payload.budget;
    const auto most = [&] { return budget.left() - budget.left() / 4; };
    const auto all = [&] { return budget.left(); };
    const auto a_few = [&] { return std::clamp(budget.left(), 1, 4); };
    return run(work, {{filter_plain_neighbour, most},
                      {refine, all},
                      {filter_possible_neighbour, a_few}});
}

Outcome filter(Workspace& work, const dsp::Spurs& spurs)
{
    ChipReader& reader = work.reader;
    Payload& payload = work.payload;
    // Growing by halves would copy a long burst at the peak of its memory.
    reader.filtered.samples.reserve(reader.samples_for(payload.layout().chips()) * 1.01 +
                                    2 * dsp::fir_strip);
    if (!lock_filtered(reader, spurs) ||
        follow_markers(reader, payload.layout()) != Progress::complete ||
        !reader.filtered.changed)
        return Outcome::discard;
    work.front_end.detect_header(1, payload.detection);
    work.detect();
    const bool is_decoded = work.decode() || refine(work) == Outcome::decoded;
    work.saw_interference |= is_decoded || spurs.any();
    return is_decoded ? Outcome::decoded : Outcome::discard;
}

/// At full effort, every burst is filtered.
bool has_plain_hits(const Workspace& work)
{
    return work.payload.detection.has_erasures() ||
           work.payload.settings().effort == dsp::Effort::full;
}

/// The share of the passes that is kept for a curve grows with the distortion. At a high
/// SNR, fading alone can give a distortion of ten.
double curve_share(float distortion)
{
    return distortion > 15                     ? 1
           : distortion > 1                    ? 0.85
           : distortion > min_curve_distortion ? 0.6
                                               : 0;
}

} // namespace

bool recover(Workspace& work)
{
    const Budget& budget = work.payload.budget;
    const bool has_second_detector =
        work.payload.settings().detector == dsp::Detector::automatic &&
        !work.reader.is_baseband();
    const auto all = [&] { return budget.left(); };
    // The carrier detector has passes of its own, so it costs the envelope no packet.
    const auto a_third_more = [&] {
        return has_second_detector ? budget.left() + (budget.total + 2) / 3 : 0;
    };
    // These rounds save most marginal packets, which then need no search for a neighbour.
    const auto half_if_marginal = [&] {
        return work.payload.has_only_clipping_left() ? budget.left() / 2 : 0;
    };
    return run(work, {{turbo_rounds, half_if_marginal},
                      {erase_hits, all},
                      {try_with_detector, all},
                      {detect_by_carrier, a_third_more}}) == Outcome::decoded;
}

Outcome detect_by_carrier(Workspace& work)
{
    const FrontEnd::Snr by_envelope = work.snr;
    work.front_end.set_detector(dsp::Detector::carrier);
    work.detect();
    work.snr = by_envelope;
    return work.decode() ? Outcome::decoded : try_with_detector(work);
}

Outcome erase_hits(Workspace& work)
{
    const TimingEstimate& timing = work.reader.timing;
    if (timing.weighs_chips || timing.is_filtered || work.reader.is_baseband() ||
        !work.detect_weighted())
        return Outcome::keep;
    // Weak hits may be the work of an echo that changes, which tap tracking must see
    // whole.
    return work.decode()                           ? Outcome::decoded
           : work.payload.detection.has_erasures() ? Outcome::keep
                                                   : Outcome::discard;
}

Outcome filter_plain_neighbour(Workspace& work)
{
    ChipReader& reader = work.reader;
    const dsp::Spurs spurs =
        reader.is_baseband() ? dsp::Spurs()
                             : reader.find_spurs(work.payload.layout().needed_chips());
    return spurs.any() || (has_plain_hits(work) && !reader.timing.is_filtered)
               ? filter(work, spurs)
               : Outcome::keep;
}

Outcome filter_possible_neighbour(Workspace& work)
{
    const bool is_tried = has_plain_hits(work) || work.reader.timing.is_filtered;
    // An echo can weaken one sideband, which the filter then restores from the other.
    const bool has_echo = work.payload.detection.channel.taps.size() > 1;
    const bool may_help = work.saw_hits || has_echo || work.reader.is_baseband();
    return !is_tried && may_help ? filter(work, {}) : Outcome::keep;
}

Outcome refine(Workspace& work)
{
    Payload& payload = work.payload;
    if (!payload.budget.allows_more() || !work.is_decodable())
        return Outcome::keep;
    payload.detection.limits = find_limits(payload);
    // An erased chip would look like a fade or a curve.
    if (!payload.detection.weights.empty())
        payload.detection.fill_erased(payload.remodulate(payload.detection.limits).data(),
                                      payload.layout().needed_chips());
    const float distortion = curve_distortion(payload);
    const bool has_curve = distortion > min_curve_distortion;
    const bool is_own_limit = payload.geometry().is_layered() &&
                              states_limits(payload.header()) &&
                              distortion < max_own_distortion;
    const bool prefers_rounds = is_own_limit && work.snr.training_db > coarse_curve_db;
    const bool prefers_curve = is_own_limit && !prefers_rounds && has_curve;
    const int for_curve =
        prefers_rounds ? 0 : std::ceil(curve_share(distortion) * payload.budget.left());

    const auto before_curve = [&] { return payload.budget.left() - for_curve; };
    const auto unless_curve_is_better = [&] {
        return prefers_curve && !payload.detection.varies() ? 0 : before_curve();
    };
    const auto if_curved = [&] { return has_curve ? payload.budget.left() : 0; };
    // A curve may be mistaken for fading or for clipping, so its inversion comes late,
    // and starts again from the samples.
    return run(work, {{gain_tracking, before_curve},
                      {tap_tracking, before_curve},
                      {turbo_rounds, unless_curve_is_better},
                      {curve_inversion, if_curved},
                      {turbo_rounds, if_curved}});
}

Outcome turbo_rounds(Workspace& work)
{
    return work.payload.iterate() ? Outcome::decoded : Outcome::keep;
}

} // namespace gr::unipolar::modem
