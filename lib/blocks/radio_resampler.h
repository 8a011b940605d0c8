// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

#include "blocks/buffered_block.h"
#include "dsp/resampler.h"

namespace gr::unipolar {

/// Resamples a stream that never pauses, between the modem and a radio that runs at
/// another rate. A source's rx_time and rx_rate tags are changed to describe the output.
class radio_resampler
    : public BufferedBlock<block_base<radio_resampler>, Complex, Complex>
{
public:
    radio_resampler(double in_rate_hz, double out_rate_hz)
        : d_in_rate_hz(in_rate_hz), d_out_rate_hz(out_rate_hz),
          d_resampler(in_rate_hz, out_rate_hz)
    {
    }

private:
    void on_tag(const tag_t& given) override
    {
        tag_t tag = given;
        if (has_key(tag, "rx_rate"))
            tag.value = pmt::from_double(d_out_rate_hz);
        if (has_key(tag, "rx_time")) {
            const double fraction = pmt::to_double(pmt::tuple_ref(tag.value, 1)) +
                                    d_resampler.lag() / d_in_rate_hz;
            tag.value = pmt::make_tuple(pmt::tuple_ref(tag.value, 0), pmt::mp(fraction));
        }
        tag_output(tag, d_resampler.owed());
    }

    void push(const Complex* items, int count) override
    {
        append(d_resampler.push(items, count));
    }
    void finish() override { append(d_resampler.flush()); }
    void forget() override { d_resampler.flush(); }

    void append(const std::vector<Complex>& items)
    {
        d_ready.insert(d_ready.end(), items.begin(), items.end());
    }

    double d_in_rate_hz, d_out_rate_hz;
    dsp::Resampler d_resampler;
};

} // namespace gr::unipolar
