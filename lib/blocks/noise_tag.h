// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/demodulator.h"

#include <pmt/pmt.h>

#include <optional>

/// How the equalizer block tells the combiner blocks what it did to the noise.
namespace gr::unipolar {

inline pmt::pmt_t noise_key() { return pmt::mp("frame_noise"); }

inline pmt::pmt_t to_pmt(const dsp::Noise& noise)
{
    return pmt::make_tuple(pmt::from_double(noise.variance), pmt::from_bool(noise.rician),
                           pmt::init_f32vector(noise.colour.size(), noise.colour));
}

inline std::optional<dsp::Noise> noise_from(const pmt::pmt_t& value,
                                            const dsp::Geometry& geometry)
{
    try {
        dsp::Noise noise{{pmt::to_float(pmt::tuple_ref(value, 0)),
                          pmt::to_bool(pmt::tuple_ref(value, 1))},
                         pmt::f32vector_elements(pmt::tuple_ref(value, 2))};
        if (noise.colour.empty() ||
            static_cast<int>(noise.colour.size()) == geometry.fft_len / 2 + 1)
            return noise;
    } catch (const std::logic_error&) {
        // Not the equalizer's tag, so the block goes on with its own estimate.
    }
    return {};
}

} // namespace gr::unipolar
