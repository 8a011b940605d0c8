// SPDX-License-Identifier: GPL-3.0-or-later
// From the settings as a user gives them to the forms that the modem works with. The
// blocks and the Python modem share these functions, which throw for a wrong setting.
#pragma once

#include <gnuradio/unipolar/settings.h>

#include "modem/rx/receiver.h"
#include "modem/tx/transmitter.h"

namespace gr::unipolar {

inline modem::Waveform waveform_of(const tx_settings& given)
{
    const auto* own = std::get_if<own_scheme>(&given.scheme);
    const dsp::Scheme* scheme =
        own ? own->get() : dsp::schemes().parse(std::get<std::string>(given.scheme));
    modem::Waveform waveform({scheme, given.fft_len, given.cp_len, given.layers},
                             given.sps, given.baseband);
    waveform.own_scheme = own ? *own : nullptr;
    return waveform;
}

/// A receiver that has a user's own scheme still takes all of ours.
inline modem::Waveform waveform_of(const rx_settings& given)
{
    const auto* own = std::get_if<own_scheme>(&given.scheme);
    modem::Waveform waveform = modem::Waveform::receiving(
        own ? "auto" : std::get<std::string>(given.scheme), given.fft_len, given.cp_len,
        given.sps, given.baseband);
    waveform.own_scheme = own ? *own : nullptr;
    return waveform;
}

inline dsp::Pulse pulse_of(const tx_settings& given)
{
    return modem::parse_pulse(given.pulse, given.baseband, given.predistort);
}

inline modem::BurstSettings burst_settings_of(const tx_settings& given)
{
    given.for_each_limited(dsp::in_range<double>);
    modem::BurstSettings burst{dsp::modulations.parse(given.modulation),
                               fec::codes().parse(given.fec), given.bias,
                               given.amplitude};
    if (const auto* word = std::get_if<std::string>(&given.headroom)) {
        dsp::require(*word == "auto", "headroom must be a number or 'auto', not '", *word,
                     "'");
        burst.headroom = std::nullopt;
    } else {
        burst.headroom = std::get<double>(given.headroom);
    }
    burst.mode = given.mode;
    burst.profile_db = given.profile;
    burst.margin_db = given.margin;
    burst.predistort = given.predistort;
    burst.pulse = pulse_of(given);
    return burst;
}

inline modem::DecodeSettings decode_settings_of(const rx_settings& given,
                                                const modem::Waveform& waveform)
{
    given.for_each_limited(dsp::in_range<double>);
    modem::DecodeSettings decoding;
    if (const auto* own = std::get_if<pair_function>(&given.combiner)) {
        dsp::require_pairs(waveform.geometry);
        decoding.own_combiner = *own;
    } else {
        decoding.combiner =
            waveform.parse_combiner(std::get<std::string>(given.combiner));
    }
    decoding.detector = modem::parse_detector(given.detector, waveform.baseband);
    decoding.effort = dsp::efforts.parse(given.effort);
    return decoding;
}

} // namespace gr::unipolar
