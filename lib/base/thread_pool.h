// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <deque>
#include <functional>
#include <future>

namespace gr::unipolar::dsp {

/// Runs tasks on up to `threads` threads. A thread ends when no task waits, so an idle
/// pool has no threads. fork() waits for the tasks of every pool, so a child process
/// inherits only idle pools, and can use them.
class ThreadPool
{
public:
    explicit ThreadPool(int threads);
    ThreadPool(const ThreadPool&) = delete;
    /// Waits for the tasks.
    ~ThreadPool();

    int threads() const { return d_threads; }
    std::future<void> run(std::function<void()> task);

private:
    void work();

    int d_threads, d_running = 0;
    std::deque<std::packaged_task<void()>> d_tasks;
};

} // namespace gr::unipolar::dsp
