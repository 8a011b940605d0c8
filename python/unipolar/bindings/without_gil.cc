// SPDX-License-Identifier: GPL-3.0-or-later
// Python ends a daemon thread that takes the GIL during its exit, by an unwinding that
// C++ does not survive. So the exit waits until such threads have left our code.
#include "bindings.h"

#include <pthread.h>

#include <atomic>
#include <thread>

namespace {

/// A user's combiner may never return, so the exit waits no longer than this.
constexpr std::chrono::seconds exit_patience(5);

std::atomic<int> threads_without_gil{0};
std::atomic<std::thread::id> exiting_thread{std::thread::id()};

void wait_for_daemon_threads()
{
    using Clock = std::chrono::steady_clock;
    exiting_thread = std::this_thread::get_id();
    const py::gil_scoped_release released;
    for (const auto due = Clock::now() + exit_patience;
         threads_without_gil > 0 && Clock::now() < due;)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

} // namespace

bool must_exit()
{
    const std::thread::id exiting = exiting_thread;
    return exiting != std::thread::id() && exiting != std::this_thread::get_id();
}

void without_gil(const std::function<void()>& work)
{
    if (must_exit()) {
        PyErr_SetNone(PyExc_SystemExit);
        throw py::error_already_set();
    }
    struct Counted {
        Counted() { ++threads_without_gil; }
        ~Counted() { --threads_without_gil; }
    } const counted;
    const py::gil_scoped_release released;
    work();
}

void bind_exit()
{
    py::module::import("atexit").attr("register")(
        py::cpp_function(wait_for_daemon_threads));
    pthread_atfork(nullptr, nullptr, [] { threads_without_gil = 0; });
}
