// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/chip_reader.h"

namespace gr::unipolar::modem {

ChipReader::ChipReader(const Waveform& waveform)
    : d_sps(waveform.sps), d_baseband(waveform.baseband), d_sampler(d_sps),
      d_filtered(d_sps, d_baseband)
{
}

void ChipReader::attach(const dsp::Complex* samples, std::ptrdiff_t count, bool is_final)
{
    d_samples = samples;
    d_count = count;
    d_is_final = is_final;
}

void ChipReader::start(const TimingEstimate& first)
{
    d_filtered.out.clean_chips = 0;
    restart(first);
}

void ChipReader::restart(const TimingEstimate& next)
{
    timing = next;
    d_filtered.restart(timing.filter_carrier, timing.spurs);
}

bool ChipReader::reach(int count)
{
    const int wanted = samples_for(count);
    if (wanted > d_count && !(d_is_final && timing.is_filtered))
        return false;
    if (timing.is_filtered) {
        d_filtered.extend(d_samples, std::min<std::ptrdiff_t>(wanted, d_count), wanted);
        d_filtered.out.clean_chips =
            d_filtered.out.changed ? d_filtered.out.clean_chips : count;
    }
    return true;
}

void ChipReader::read(double first_chip, int count, dsp::Complex* chips, bool keeps_phase,
                      const dsp::Curve* curve)
{
    d_sampler.sample(origin(), position_of(first_chip),
                     (1 + timing.clock.drift()) * d_sps, count, chips,
                     {timing.dc, curve, timing.cycles_per_sample, keeps_phase});
}

std::vector<dsp::Complex> ChipReader::samples(int count) const
{
    std::vector<dsp::Complex> copy(origin() + std::lround(position_of(0)),
                                   origin() + std::lround(position_of(count)));
    for (dsp::Complex& sample : copy)
        sample -= timing.dc;
    return copy;
}

float ChipReader::quantisation_variance() const
{
    const float* parts = dsp::as_floats(d_samples + history_chips * d_sps);
    const float step = dsp::vectorised([parts, count = 2 * sync_len * d_sps] {
        float least = INFINITY;
#pragma omp simd reduction(min : least)
        for (int k = 0; k < count; ++k) {
            const float change = std::abs(parts[k + 2] - parts[k]),
                        own = change > 0 ? change : INFINITY;
            least = own < least ? own : least;
        }
        return least;
    });
    return step * step / (12 * d_sps);
}

dsp::Spurs ChipReader::find_spurs(int count)
{
    const int first = position_of(0),
              end = std::min<std::ptrdiff_t>(position_of(count), d_count);
    return d_filtered.filter().find_spurs(d_samples + first, end - first,
                                          timing.cycles_per_sample);
}

std::vector<dsp::Span> ChipReader::erased_chips() const
{
    std::vector<dsp::Span> erased;
    const auto chip = [&](int sample) {
        return std::max<int>(0, std::ceil((sample - position_of(0)) /
                                          (d_sps * (1 + timing.clock.drift()))));
    };
    if (timing.is_filtered)
        for (const dsp::Span span : d_filtered.out.blanked)
            erased.push_back({chip(span.first), chip(span.end)});
    return erased;
}

} // namespace gr::unipolar::modem
