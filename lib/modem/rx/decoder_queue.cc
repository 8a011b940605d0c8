// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/decoder_queue.h"

#include <malloc.h>
#include <sched.h>

#include <utility>

namespace gr::unipolar::modem {
namespace {

/// The first passes, which are made on one thread, cannot keep more threads busy.
constexpr int max_default_threads = 8;
/// Each waiting burst holds a decoder, whose memory grows with the burst.
constexpr int jobs_per_thread = 4, max_held_samples = 1 << 21;
/// After a longer burst than this, its decoder's memory is given back.
constexpr int max_kept_samples = 1 << 19;

int usable_cores()
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0
               ? std::min(CPU_COUNT(&cores), max_default_threads)
               : 1;
}

} // namespace

DecoderQueue::DecoderQueue(const Waveform& waveform, int threads, Callback done)
    : d_waveform(waveform), d_done(std::move(done)),
      d_pool(dsp::in_range("threads", threads, 0, max_threads) ? threads : usable_cores())
{
}

bool DecoderQueue::add(const CapturedBurst& burst, const DecodeSettings& settings)
{
    while (is_busy() &&
           (static_cast<int>(d_jobs.size()) >= jobs_per_thread * d_pool.threads() ||
            d_held_samples + burst.sample_count > max_held_samples))
        hand_back_oldest();
    if (d_idle.empty())
        d_idle.push_back(std::make_unique<Decoder>(d_waveform));
    Job& job = d_jobs.emplace_back(Job{burst, settings, std::move(d_idle.back())});
    d_idle.pop_back();
    d_held_samples += burst.sample_count;

    Decoder& decoder = *job.decoder;
    // If another thread makes the first pass, the search must look inside the burst. That
    // search costs more than an easy first pass. So a burst stays on this thread if the
    // burst before it had the same geometry and decoded.
    const bool looks_easy = d_last_decoded == burst.header.geometry;
    if (!looks_easy && burst.is_whole && may_share(job) && settings.must_hurry()) {
        share(job, [&] {
            if (!decoder.begin(job.burst, job.settings) && decoder.may_recover())
                decoder.recover();
        });
        return false;
    }
    const bool is_decoded = decoder.begin(job.burst, job.settings);
    if (decoder.may_recover())
        may_share(job) ? share(job, [&] { decoder.recover(); }) : decoder.recover();
    return is_decoded;
}

bool DecoderQueue::may_share(const Job& job) const
{
    // A burst this long leaves no room for another, and malloc_trim() cannot give back
    // all of another thread's heap. So the burst stays here, unless the stream is live.
    const bool is_alone = job.burst.sample_count > max_held_samples &&
                          job.settings.effort != dsp::Effort::automatic;
    // A user's combiner or scheme need not be safe for threads.
    return d_pool.threads() > 1 && !is_alone && !job.settings.own_combiner &&
           !job.burst.header.geometry.scheme->own();
}

void DecoderQueue::share(Job& job, std::function<void()> task)
{
    if (job.settings.effort == dsp::Effort::automatic && job.settings.is_behind) {
        d_is_behind = job.settings.is_behind();
        job.is_behind =
            std::exchange(job.settings.is_behind, [this] { return d_is_behind.load(); });
    }
    job.done = d_pool.run(std::move(task));
}

/// True if the job is done. Each call also tells the other threads whether to hurry.
bool DecoderQueue::wait_for(const Job& job, std::chrono::milliseconds patience)
{
    if (job.is_behind)
        d_is_behind = job.is_behind();
    return !job.done.valid() || job.done.wait_for(patience) == std::future_status::ready;
}

void DecoderQueue::collect(std::chrono::milliseconds patience)
{
    for (; is_busy() && wait_for(d_jobs.front(), patience); patience = {})
        hand_back_oldest();
}

void DecoderQueue::finish()
{
    while (is_busy())
        hand_back_oldest();
    give_back_memory({});
}

void DecoderQueue::hand_back_oldest()
{
    while (!wait_for(d_jobs.front(), std::chrono::milliseconds(1))) {
    }
    // The job is out of the list before the callback, which may throw.
    std::list<Job> taken;
    taken.splice(taken.end(), d_jobs, d_jobs.begin());
    Job& job = taken.front();
    d_held_samples -= job.burst.sample_count;
    if (job.done.valid())
        job.done.get();
    d_last_decoded = job.decoder->is_decoded() ? std::optional(job.burst.header.geometry)
                                               : std::nullopt;
    d_done(job.burst, *job.decoder);
    if (job.burst.sample_count <= max_kept_samples)
        return d_idle.push_back(std::move(job.decoder));
    const DecodeSettings settings = std::move(job.settings);
    taken.clear();
    d_has_memory_to_return = true;
    give_back_memory(settings);
}

/// Memory that is given back causes page faults when it is needed again. The faults can
/// take a quarter of the time, so a receiver keeps its memory while it is behind.
void DecoderQueue::give_back_memory(const DecodeSettings& settings)
{
    if (d_has_memory_to_return && !settings.must_hurry()) {
        d_has_memory_to_return = false;
        malloc_trim(0);
    }
}

} // namespace gr::unipolar::modem
