// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <cxxabi.h>

#include <chrono>
#include <cstring>
#include <exception>
#include <thread>

/// When a radio has gone, gr-uhd's stop() throws inside one of the scheduler's
/// destructors, which would abort a command before it has saved what it received. This
/// parks that thread in its place.
void bind_radio_errors(py::module& module)
{
    module.def("outlive_radio_errors", [] {
        static const std::terminate_handler usual = std::set_terminate([] {
            const std::type_info* thrown = abi::__cxa_current_exception_type();
            while (thrown && std::strncmp(thrown->name(), "N3uhd", 5) == 0)
                std::this_thread::sleep_for(std::chrono::hours(1));
            usual();
        });
    });
}
