// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/thread_pool.h"
#include "modem/rx/decoder.h"

#include <atomic>
#include <list>

namespace gr::unipolar::modem {

/// Decodes bursts on several threads, and hands them back in their order.
///
/// A burst's first pass runs at once on the caller's thread, while its samples are in the
/// cache, and tells the search whether to look inside the burst. Only a burst that fails
/// that pass goes on in another thread. So no result depends on the number of threads,
/// and an easy packet's decoding never waits for a hard one's. Only when the automatic
/// effort is behind may a first pass go to another thread too.
class DecoderQueue
{
public:
    /// The callback gets each burst, with the decoder that has finished with the burst.
    using Callback = std::function<void(const CapturedBurst&, Decoder&)>;
    static constexpr int max_threads = 64;

    /// With `threads` at 0, there is one for each core that this process may use.
    DecoderQueue(const Waveform& waveform, int threads, Callback done);

    /// Returns true if the burst is already decoded.
    bool add(const CapturedBurst& burst, const DecodeSettings& settings);
    /// Hands back what is done. It may wait up to `patience` for the oldest burst.
    void collect(std::chrono::milliseconds patience = {});
    /// Waits for every burst.
    void finish();
    /// Returns to the system what large bursts have left, unless there is no time for it.
    void give_back_memory(const DecodeSettings& settings);
    bool is_busy() const { return !d_jobs.empty(); }

private:
    struct Job {
        CapturedBurst burst;
        DecodeSettings settings;
        std::unique_ptr<Decoder> decoder;
        std::future<void> done = {};
        /// The settings' own function, once the job has gone to another thread.
        std::function<bool()> is_behind = {};
    };

    bool may_share(const Job& job) const;
    void share(Job& job, std::function<void()> task);
    bool wait_for(const Job& job, std::chrono::milliseconds patience);
    void hand_back_oldest();

    Waveform d_waveform;
    Callback d_done;
    std::vector<std::unique_ptr<Decoder>> d_idle;

    /// The last burst's geometry, if that burst decoded.
    std::optional<dsp::Geometry> d_last_decoded;
    bool d_has_memory_to_return = false;
    std::int64_t d_held_samples = 0;
    std::list<Job> d_jobs;

    /// What the jobs on other threads read, in place of calling
    /// DecodeSettings::is_behind.
    std::atomic<bool> d_is_behind = false;
    /// The pool comes last, so that its threads end before their data do.
    dsp::ThreadPool d_pool;
};

} // namespace gr::unipolar::modem
