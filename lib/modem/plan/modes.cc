// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/plan/modes.h"

#include "modem/plan/headroom.h"

namespace gr::unipolar::modem {

namespace {

float peak_of(const Header& header)
{
    const double headroom =
        best_headroom(header.geometry, header.coding.modulation, *header.coding.code);
    return headroom + best_bias(header.geometry, header.coding.modulation, headroom);
}

} // namespace

const std::vector<Mode>& modes()
{
    static const std::vector<Mode> ladder{
        {"flip", 1, "bpsk", "ldpc-1/2"},  {"flip", 1, "qpsk", "ldpc-1/2"},
        {"dco", 1, "qpsk", "ldpc-1/2"},   {"dco", 1, "qpsk", "ldpc-3/4"},
        {"dco", 1, "16qam", "ldpc-1/2"},  {"dco", 1, "16qam", "ldpc-2/3"},
        {"dco", 1, "16qam", "ldpc-5/6"},  {"dco", 1, "64qam", "ldpc-2/3"},
        {"dco", 1, "64qam", "ldpc-5/6"},  {"dco", 1, "256qam", "ldpc-3/4"},
        {"dco", 1, "256qam", "ldpc-5/6"},
    };
    return ladder;
}

int mode_of(const Header& header)
{
    // A mode includes its headroom: with other levels, the same modulation and code need
    // another SNR.
    if (header.version() == 1 || std::abs(header.drive.peak() - peak_of(header)) > 0.051F)
        return -1;
    const auto found =
        std::find_if(modes().begin(), modes().end(), [&](const Mode& mode) {
            return std::string_view(header.coding.code->name()) == mode.fec &&
                   header.modulation_name() == mode.modulation &&
                   std::string_view(header.geometry.scheme->name()) == mode.scheme &&
                   header.geometry.layers == mode.layers;
        });
    return found == modes().end() ? -1 : found - modes().begin();
}

} // namespace gr::unipolar::modem
