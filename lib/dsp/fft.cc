// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

#include <map>
#include <type_traits>

namespace gr::unipolar::dsp {
namespace {

fftwf_complex* as_fftw(Complex* values)
{
    return reinterpret_cast<fftwf_complex*>(values);
}

} // namespace

template <typename Sample>
struct Fft<Sample>::Plans {
    fftwf_plan forward, inverse;

    ~Plans()
    {
        const std::scoped_lock lock(gr::fft::planner::mutex());
        fftwf_destroy_plan(forward);
        fftwf_destroy_plan(inverse);
    }
};

template <typename Sample>
Fft<Sample>::Fft(int length) : d_time(length), d_bins(length)
{
    const std::scoped_lock lock(gr::fft::planner::mutex());
    static std::map<int, std::weak_ptr<const Plans>> in_use;
    if ((d_plans = in_use[length].lock()))
        return;
    fftwf_complex* spectrum = as_fftw(bins());
    if constexpr (std::is_same_v<Sample, float>)
        d_plans.reset(
            new Plans{fftwf_plan_dft_r2c_1d(length, time(), spectrum, FFTW_ESTIMATE),
                      fftwf_plan_dft_c2r_1d(length, spectrum, time(), FFTW_ESTIMATE)});
    else
        d_plans.reset(new Plans{fftwf_plan_dft_1d(length, as_fftw(time()), spectrum,
                                                  FFTW_FORWARD, FFTW_ESTIMATE),
                                fftwf_plan_dft_1d(length, spectrum, as_fftw(time()),
                                                  FFTW_BACKWARD, FFTW_ESTIMATE)});
    in_use[length] = d_plans;
}

template <typename Sample>
void Fft<Sample>::forward()
{
    if constexpr (std::is_same_v<Sample, float>)
        fftwf_execute_dft_r2c(d_plans->forward, time(), as_fftw(bins()));
    else
        fftwf_execute_dft(d_plans->forward, as_fftw(time()), as_fftw(bins()));
}

template <typename Sample>
void Fft<Sample>::inverse()
{
    if constexpr (std::is_same_v<Sample, float>)
        fftwf_execute_dft_c2r(d_plans->inverse, as_fftw(bins()), time());
    else
        fftwf_execute_dft(d_plans->inverse, as_fftw(bins()), as_fftw(time()));
}

template class Fft<float>;
template class Fft<Complex>;

} // namespace gr::unipolar::dsp
