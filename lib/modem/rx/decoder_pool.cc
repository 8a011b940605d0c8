// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/decoder_pool.h"

#include <malloc.h>
#include <sched.h>

namespace gr::unipolar::modem {
namespace {

/// First passes keep no more threads than this busy.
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

bool is_ready(const std::future<void>& result, std::chrono::milliseconds patience)
{
    return result.wait_for(patience) == std::future_status::ready;
}

} // namespace

DecoderPool::DecoderPool(const Waveform& waveform, int threads, Callback done)
    : d_waveform(waveform),
      d_threads(dsp::in_range("threads", threads, 0, max_threads) ? threads
                                                                  : usable_cores()),
      d_done(std::move(done))
{
}

bool DecoderPool::add(const CapturedBurst& burst, const DecodeSettings& settings)
{
    while (is_busy() && (static_cast<int>(d_jobs.size()) >= jobs_per_thread * d_threads ||
                         d_held_samples + burst.sample_count > max_held_samples))
        hand_back_oldest();
    if (d_idle.empty())
        d_idle.push_back(std::make_unique<Decoder>(d_waveform));
    Job& job = d_jobs.emplace_back(Job{burst, settings, std::move(d_idle.back())});
    d_idle.pop_back();
    d_held_samples += burst.sample_count;

    Decoder& decoder = *job.decoder;
    // If another thread makes the first pass, the search must look inside the burst. That
    // costs more than an easy first pass, so a burst like the last good one stays here.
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

bool DecoderPool::may_share(const Job& job) const
{
    // No other burst could be decoded beside this one, and malloc_trim() cannot give back
    // all of another thread's heap. Only a live stream needs to go on meanwhile.
    const bool is_alone = job.burst.sample_count > max_held_samples &&
                          job.settings.effort != dsp::Effort::automatic;
    // A user's combiner need not be safe for threads.
    return d_threads > 1 && !is_alone && !job.settings.own_combiner;
}

void DecoderPool::share(Job& job, std::function<void()> task)
{
    const std::scoped_lock lock(d_mutex);
    if (d_running < d_threads) {
        d_workers.remove_if([](const auto& worker) { return is_ready(worker, {}); });
        d_workers.push_back(std::async(std::launch::async, [this] { work(); }));
        ++d_running;
    }
    job.done = d_queue.emplace_back(std::move(task)).get_future();
}

/// A thread ends when the queue is empty, so an idle receiver has none.
void DecoderPool::work()
{
    std::unique_lock lock(d_mutex);
    while (!d_queue.empty()) {
        std::packaged_task<void()> task = std::move(d_queue.front());
        d_queue.pop_front();
        lock.unlock();
        task();
        lock.lock();
    }
    --d_running;
}

void DecoderPool::collect(std::chrono::milliseconds patience)
{
    for (; is_busy(); patience = {}) {
        const std::future<void>& done = d_jobs.front().done;
        if (done.valid() && !is_ready(done, patience))
            return;
        hand_back_oldest();
    }
}

void DecoderPool::finish()
{
    while (is_busy())
        hand_back_oldest();
    give_back_memory({});
}

void DecoderPool::hand_back_oldest()
{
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
    d_has_freed = true;
    give_back_memory(settings);
}

/// Memory that is given back causes page faults when it is needed again. They can take a
/// quarter of the time, so a receiver that is behind keeps it until it has caught up.
void DecoderPool::give_back_memory(const DecodeSettings& settings)
{
    if (d_has_freed && !settings.must_hurry()) {
        d_has_freed = false;
        malloc_trim(0);
    }
}

} // namespace gr::unipolar::modem
