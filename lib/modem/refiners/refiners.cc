// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/refiners/refiner.h"

namespace gr::unipolar::modem {

// Each of these is defined in the file of its name.
std::unique_ptr<Refiner> iterative_combining();

std::vector<std::unique_ptr<Refiner>> make_refiners()
{
    std::vector<std::unique_ptr<Refiner>> all;
    for (const auto make : {iterative_combining})
        all.push_back(make());
    return all;
}

} // namespace gr::unipolar::modem
