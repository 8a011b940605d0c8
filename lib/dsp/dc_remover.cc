// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/dc_remover.h"

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

Complex mean_of(const Complex* samples, int count)
{
    return vectorised([x = as_floats(samples), count] {
        float real = 0, imaginary = 0;
#pragma omp simd reduction(+ : real, imaginary)
        for (int k = 0; k < count; ++k) {
            real += x[2 * k];
            imaginary += x[2 * k + 1];
        }
        return Complex(real, imaginary) / float(count);
    });
}

} // namespace

float DcRemover::RunningMedian::with(float value)
{
    const auto place = [this](float x) {
        return std::lower_bound(d_sorted.begin(), d_sorted.end(), x);
    };
    if (d_arrived.size() == memory_runs) {
        d_sorted.erase(place(d_arrived.front()));
        d_arrived.pop_front();
    }
    d_arrived.push_back(value);
    d_sorted.insert(place(value), value);
    return d_sorted[d_sorted.size() / 2];
}

void DcRemover::push(const Complex* samples, int count, SampleQueue& out)
{
    while (count > 0) {
        const int taken = std::min<std::size_t>(count, run_len - d_run.size());
        d_run.append(samples, taken);
        if (d_is_open)
            append_corrected(samples, taken, out);
        else
            d_opening.append(samples, taken);
        if (d_run.size() == run_len)
            end_run();
        if (d_opening.size() == opening_runs * run_len)
            open(out);
        samples += taken;
        count -= taken;
    }
}

void DcRemover::flush(SampleQueue& out)
{
    if (d_run.size() > 0)
        end_run();
    open(out);
}

void DcRemover::end_run()
{
    const Complex average = mean_of(d_run.data(), d_run.size());
    if (std::isfinite(std::norm(average)))
        d_offset = {d_real.with(average.real()), d_imaginary.with(average.imag())};
    d_run.drop_oldest(d_run.size());
}

void DcRemover::open(SampleQueue& out)
{
    append_corrected(d_opening.data(), d_opening.size(), out);
    d_opening = SampleQueue();
    d_is_open = true;
}

void DcRemover::append_corrected(const Complex* samples, int count,
                                 SampleQueue& out) const
{
    vectorised([fresh = out.extend(count), samples, count, offset = d_offset] {
        for (int k = 0; k < count; ++k)
            fresh[k] = samples[k] - offset;
    });
}

} // namespace gr::unipolar::dsp
