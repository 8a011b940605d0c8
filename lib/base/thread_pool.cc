// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/thread_pool.h"

#include <pthread.h>

#include <mutex>
#include <thread>

namespace gr::unipolar::dsp {
namespace {

/// No task is added while `admission` is held. `state` guards the members of all pools.
std::mutex admission, state;
int running_in_all_pools = 0;

/// Returns with `state` locked. This polls, because a condition variable would not
/// survive a fork() that is made while another thread waits on it.
void lock_when_zero(const int& running)
{
    for (;;) {
        state.lock();
        if (running == 0)
            return;
        state.unlock();
        std::this_thread::sleep_for(std::chrono::microseconds(200));
    }
}

void before_fork()
{
    admission.lock();
    lock_when_zero(running_in_all_pools);
}

void after_fork()
{
    state.unlock();
    admission.unlock();
}

} // namespace

ThreadPool::ThreadPool(int threads) : d_threads(threads)
{
    [[maybe_unused]] static const int registered =
        pthread_atfork(before_fork, after_fork, after_fork);
}

ThreadPool::~ThreadPool()
{
    lock_when_zero(d_running);
    state.unlock();
}

std::future<void> ThreadPool::run(std::function<void()> task)
{
    const std::scoped_lock admitted(admission);
    const std::scoped_lock lock(state);
    if (d_running < d_threads) {
        std::thread([this] { work(); }).detach();
        ++d_running;
        ++running_in_all_pools;
    }
    return d_tasks.emplace_back(std::move(task)).get_future();
}

void ThreadPool::work()
{
    std::unique_lock lock(state);
    while (!d_tasks.empty()) {
        std::packaged_task<void()> task = std::move(d_tasks.front());
        d_tasks.pop_front();
        lock.unlock();
        task();
        lock.lock();
    }
    --d_running;
    --running_in_all_pools;
}

} // namespace gr::unipolar::dsp
