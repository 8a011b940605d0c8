// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/plan/modes.h"

#include "modem/plan/headroom.h"

namespace gr::unipolar::modem {

const std::vector<Mode>& modes()
{
    static const std::vector<Mode> ladder{
        {"flip", "bpsk", "ldpc-1/2"},  {"flip", "qpsk", "ldpc-1/2"},
        {"dco", "qpsk", "ldpc-1/2"},   {"dco", "qpsk", "ldpc-3/4"},
        {"dco", "16qam", "ldpc-1/2"},  {"dco", "16qam", "ldpc-2/3"},
        {"dco", "16qam", "ldpc-5/6"},  {"dco", "64qam", "ldpc-2/3"},
        {"dco", "64qam", "ldpc-5/6"},  {"dco", "256qam", "ldpc-3/4"},
        {"dco", "256qam", "ldpc-5/6"},
    };
    return ladder;
}

int mode_of(const Header& header)
{
    // A mode includes its headroom: with other levels, the same modulation and code need
    // another SNR.
    const dsp::Modulation modulation = header.coding.modulation;
    const double headroom =
                     best_headroom(header.geometry, modulation, *header.coding.code),
                 peak = headroom + best_bias(header.geometry, modulation, headroom);
    if (header.version() == 1 ||
        std::abs(header.drive.peak() - peak) * Drive::steps_per_sigma > 1.02)
        return -1;
    const auto found =
        std::find_if(modes().begin(), modes().end(), [&](const Mode& mode) {
            return std::string_view(header.coding.code->name()) == mode.fec &&
                   header.modulation_name() == mode.modulation &&
                   std::string_view(header.geometry.scheme->name()) == mode.scheme;
        });
    return found == modes().end() ? -1 : found - modes().begin();
}

} // namespace gr::unipolar::modem
