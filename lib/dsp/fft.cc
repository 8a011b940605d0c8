// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"

#include <gnuradio/fft/fft.h>

#include <type_traits>

namespace gr::unipolar::dsp {

template <typename Sample>
Fft<Sample>::Fft(int length) : d_time(length), d_bins(length)
{
    const std::scoped_lock lock(gr::fft::planner::mutex());
    auto* spectrum = reinterpret_cast<fftwf_complex*>(bins());
    if constexpr (std::is_same_v<Sample, float>) {
        d_forward = fftwf_plan_dft_r2c_1d(length, time(), spectrum, FFTW_ESTIMATE);
        d_inverse = fftwf_plan_dft_c2r_1d(length, spectrum, time(), FFTW_ESTIMATE);
    } else {
        auto* signal = reinterpret_cast<fftwf_complex*>(time());
        d_forward =
            fftwf_plan_dft_1d(length, signal, spectrum, FFTW_FORWARD, FFTW_ESTIMATE);
        d_inverse =
            fftwf_plan_dft_1d(length, spectrum, signal, FFTW_BACKWARD, FFTW_ESTIMATE);
    }
}

template <typename Sample>
Fft<Sample>::~Fft()
{
    const std::scoped_lock lock(gr::fft::planner::mutex());
    fftwf_destroy_plan(d_forward);
    fftwf_destroy_plan(d_inverse);
}

template class Fft<float>;
template class Fft<Complex>;

} // namespace gr::unipolar::dsp
