// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/headroom.h"

#include "dsp/qam.h"

namespace gr::unipolar::modem {

std::optional<double> parse_headroom(const HeadroomSetting& setting)
{
    if (const double* sigmas = std::get_if<double>(&setting))
        return dsp::in_range("headroom", *sigmas, 1, 10);
    const std::string& text = std::get<std::string>(setting);
    dsp::require(text == "auto", "headroom must be a number or 'auto', not '", text, "'");
    return {};
}

double best_headroom(const dsp::Geometry&, dsp::Modulation modulation,
                     const fec::Code& code)
{
    return 1 + 0.35 * dsp::Qam::of(modulation).bits() * code.rate();
}

} // namespace gr::unipolar::modem
