// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/burst_finder.h"

namespace gr::unipolar::modem {

BurstFinder::BurstFinder(const Waveform& waveform, int opening_chips)
    : d_sps(waveform.sps), d_opening_chips(opening_chips),
      d_history(history_chips * d_sps), d_search(waveform, d_history),
      d_window(d_history), d_reader(waveform), d_training_lock(opening_chips)
{
}

void BurstFinder::attach()
{
    if (d_hit)
        d_reader.attach(d_window.at(origin()), d_window.end() - origin(), false);
}

void BurstFinder::pad()
{
    const std::vector<float> silence(d_search.latency() + d_history +
                                     d_opening_chips * d_sps);
    append(silence.data(), silence.size());
    d_padding = silence.size();
    d_awaited_chips = 0;
}

bool BurstFinder::find()
{
    constexpr int margin = TrainingLock::margin_chips;
    while (d_hit || (d_hit = d_search.find(d_window))) {
        attach();
        // The search's guess at the carrier serves for a first lock, which measures the
        // carrier.
        d_reader.start(
            {d_hit->polarity, d_hit->is_faint, d_hit->needed_filter, d_hit->carrier});
        if (d_reader.samples_for(
                std::max(d_opening_chips + margin, d_awaited_chips - margin)) >
            d_window.end() - origin())
            return false;
        if (d_training_lock.lock(d_reader) && (!d_hit->needed_filter || lock_filtered()))
            return true;
        release(Verdict::false_alarm);
    }
    return false;
}

void BurstFinder::release(Verdict verdict)
{
    const auto after = [&](double chips) -> std::int64_t {
        return d_hit->position + std::llround(chips * d_sps);
    };
    // A true sync word is skipped in any case, or its echo would find the burst again.
    const double least = verdict == Verdict::false_alarm ? 1 : sync_len;
    // A burst can decode even though the next one cut its end off. Its last marker may
    // then really belong to the next burst's training, so the search resumes one training
    // before that marker.
    const auto short_of = [&](int chip) {
        return after(std::max(d_reader.timing.clock.time(chip) - training_len, least));
    };

    const std::int64_t resumed = verdict == Verdict::whole
                                     ? short_of(d_reader.timing.confirmed_chips)
                                     : after(least);
    // A neighbour that could hide another burst would have hidden this one's markers too.
    const int clean_chips = d_reader.timing.is_filtered ? d_reader.clean_chips()
                                                        : d_reader.timing.confirmed_chips;
    if (verdict == Verdict::false_alarm) // the filter may yet show a burst here
        d_search.resume(resumed, d_hit->is_of_filtered_cursor ? resumed : 0);
    else
        d_search.resume(resumed, std::max(resumed, short_of(clean_chips)));
    d_hit.reset();
    d_awaited_chips = 0;
}

} // namespace gr::unipolar::modem
