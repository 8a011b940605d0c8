// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/radio_resampler.h"

#include <gnuradio/unipolar/block_base.h>

#include "blocks/buffered_block.h"
#include "dsp/resampler.h"

namespace gr::unipolar {
namespace {

using dsp::Complex;

class RadioResampler : public BufferedBlock<block_base<gr::block>, Complex, Complex>
{
public:
    RadioResampler(double in_rate_hz, double out_rate_hz)
        : d_in_rate_hz(in_rate_hz), d_out_rate_hz(out_rate_hz),
          d_resampler(in_rate_hz, out_rate_hz)
    {
    }

private:
    void push(const Complex* items, int count) override
    {
        append(d_resampler.push(items, count));
    }

    void on_tag(const tag_t& given) override
    {
        tag_t tag = given;
        if (tag.key == d_rate_key)
            tag.value = pmt::from_double(d_out_rate_hz);
        else if (tag.key == d_time_key)
            tag.value = later(tag.value, d_resampler.lag() / d_in_rate_hz);
        tag_output(tag, d_resampler.owed());
    }

    void finish() override { append(d_resampler.flush()); }
    void forget() override { d_resampler.flush(); }

    static pmt::pmt_t later(const pmt::pmt_t& time, double seconds)
    {
        const double fraction = pmt::to_double(pmt::tuple_ref(time, 1)) + seconds;
        return pmt::make_tuple(pmt::tuple_ref(time, 0), pmt::from_double(fraction));
    }

    const pmt::pmt_t d_rate_key = pmt::mp("rx_rate"), d_time_key = pmt::mp("rx_time");
    double d_in_rate_hz, d_out_rate_hz;
    dsp::Resampler d_resampler;
};

} // namespace

gr::block_sptr make_radio_resampler(double in_rate_hz, double out_rate_hz)
{
    return make_block<RadioResampler>("radio_resampler", in_rate_hz, out_rate_hz);
}

} // namespace gr::unipolar
