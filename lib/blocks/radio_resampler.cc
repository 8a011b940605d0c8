// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/radio_resampler.h"

#include "blocks/buffered_block.h"
#include "dsp/resampler.h"

#include <optional>

namespace gr::unipolar {
namespace {

using dsp::Complex;

class RadioResampler : public BufferedBlock<gr::block, Complex, Complex>
{
public:
    RadioResampler(double in_rate_hz, double out_rate_hz)
        : BufferedBlock("radio_resampler", Finish::after_each_burst),
          d_in_rate_hz(in_rate_hz), d_out_rate_hz(out_rate_hz),
          d_resampler(in_rate_hz, out_rate_hz)
    {
    }

private:
    void push(const Complex* items, int count) override
    {
        emit(d_resampler.push(items, count));
    }

    void on_tag(const tag_t& given) override
    {
        if (ends_burst(given)) {
            d_end = given;
            return;
        }
        tag_t tag = given;
        if (tag.key == d_length_key && pmt::is_integer(tag.value))
            tag.value = pmt::from_long(d_resampler.outputs_for(pmt::to_long(tag.value)));
        else if (tag.key == d_rate_key)
            tag.value = pmt::from_double(d_out_rate_hz);
        else if (tag.key == d_time_key)
            tag.value = later(tag.value, d_resampler.lag() / d_in_rate_hz);
        tag_output(tag, d_resampler.owed());
    }

    void finish() override
    {
        if (const auto end = std::exchange(d_end, std::nullopt))
            tag_output(*end, d_resampler.owed() - 1);
        emit(d_resampler.flush());
    }

    void forget() override
    {
        d_resampler.flush();
        d_end.reset();
    }

    void emit(const std::vector<Complex>& samples)
    {
        std::copy(samples.begin(), samples.end(), extend(samples.size()));
    }

    /// On the way to a transmitter, a PDU's metadata may have put anything under the key.
    static pmt::pmt_t later(const pmt::pmt_t& time, double seconds)
    {
        if (!pmt::is_tuple(time) || pmt::length(time) != 2 ||
            !pmt::is_real(pmt::tuple_ref(time, 1)))
            return time;
        const double fraction = pmt::to_double(pmt::tuple_ref(time, 1)) + seconds;
        return pmt::make_tuple(pmt::tuple_ref(time, 0), pmt::from_double(fraction));
    }

    const pmt::pmt_t d_length_key = pmt::mp("packet_len"),
                     d_rate_key = pmt::mp("rx_rate"), d_time_key = pmt::mp("rx_time");
    double d_in_rate_hz, d_out_rate_hz;
    dsp::Resampler d_resampler;
    std::optional<tag_t> d_end; ///< of the burst whose last item comes next
};

} // namespace

gr::block_sptr make_radio_resampler(double in_rate_hz, double out_rate_hz)
{
    return gnuradio::make_block_sptr<RadioResampler>(in_rate_hz, out_rate_hz);
}

} // namespace gr::unipolar
