// SPDX-License-Identifier: GPL-3.0-or-later
// Feeds the parser of text tables any bytes, with any separator.
#include "text/rows.h"

#include <cmath>
#include <cstdlib>
#include <vector>

using namespace gr::unipolar::text;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    if (size < 2)
        return 0;
    const std::string_view text(reinterpret_cast<const char*>(data) + 2, size - 2);
    const int width = data[1] % 8;
    std::vector<double> values(count_lines(text) * width);
    std::vector<Kind> kinds(values.size());
    parse_rows(text, ",;\t "[data[0] % 4], width, values.data(), kinds.data());
    for (std::size_t k = 0; k < values.size(); ++k)
        if (kinds[k] < Kind::number && !std::isnan(values[k]))
            std::abort();
    return 0;
}
