// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/antenna.h"

#include "dsp/curve.h"

#include <set>

namespace gr::unipolar::virtual_usrp {
namespace {

/// Filter bandwidths are multiples of the sender's rate divided by this. An overlap
/// between two bands that is narrower than one such step is ignored.
constexpr int widths = 128;
constexpr int full_band_reach = 12;
/// At this share of its 1 dB point, an amplifier's gain is off by less than 1e-4.
constexpr double linear_level = 0.15;
/// How much weaker the air is on a connector that has no antenna.
constexpr double open_connector_loss_db = 40;

struct Span {
    int first, count;
};

/// The view's samples that fall between two instants.
Span between(const View& view, double from_s, double to_s)
{
    const auto index = [&](double time_s) {
        return static_cast<int>(std::clamp<double>(
            std::ceil((time_s - view.start_s) * view.rate_hz), 0, view.count));
    };
    return {index(from_s), index(to_s) - index(from_s)};
}

} // namespace

void Antenna::gather(const View& view)
{
    double longest_delay_s = 0;
    for (const Path& path : d_radio.settings.paths)
        longest_delay_s = std::max(longest_delay_s, path.delay_s);
    const double margin_s = lookahead_s(view.rate_hz);
    const double first_s = view.start_s - longest_delay_s - margin_s,
                 last_s = view.start_s + view.count / view.rate_hz + margin_s;
    const Chain& chain = d_radio.chain({false, d_channel});
    const bool is_open = d_radio.settings.antenna_is_shared == !chain.shares_antenna;
    const double path_loss_db =
        d_radio.path_loss_db(view.start_s) + is_open * open_connector_loss_db;
    d_sources.clear();
    d_sharer = chain.shares_antenna && !chain.real
                   ? &d_radio.air.own().transmitters[d_channel]
                   : nullptr;
    for (int index = 0; index < Air::stations; ++index) {
        const double loss_db = index == d_radio.air.own_index()
                                   ? d_radio.settings.isolation_db.value_or(path_loss_db)
                                   : path_loss_db;
        for (Transmitter& transmitter : d_radio.air.station(index).transmitters)
            gather(transmitter, loss_db, first_s, last_s);
    }
}

void Antenna::gather(Transmitter& transmitter, double loss_db, double first_s,
                     double last_s)
{
    for (std::int64_t age = 0; age < transmitter.bursts_kept(); ++age) {
        const Burst& burst = transmitter.recent(age);
        if (burst.end_s() < first_s)
            break;
        if (burst.start_s >= last_s || !burst.radiates)
            continue;
        const bool is_wired = burst.real && d_radio.chain({false, d_channel}).real;
        const double gain = is_wired ? 1 : from_db(-loss_db);
        transmitter.tunings.for_each(
            first_s, last_s, [&](const Tuning& tuning, double until_s) {
                if (tuning.passes)
                    d_sources.push_back(
                        {burst, tuning, until_s, gain * tuning.amplitude, &transmitter,
                         transmitter.sample_count - Transmitter::sample_slots});
            });
    }
}

void Antenna::add(const View& view, double gain, dsp::Complex* out)
{
    const auto cuts_off = [&](const Source& source) {
        return source.transmitter == d_sharer;
    };
    for (const Source& source : d_sources)
        if (!cuts_off(source))
            add(source, view, gain, out);
    for (const Source& source : d_sources)
        if (const Span span = between(view, source.burst.start_s, source.burst.end_s());
            cuts_off(source))
            std::fill_n(out + span.first, span.count, 0);
    for (const Source& source : d_sources)
        if (cuts_off(source))
            add(source, view, gain, out);
}

bool Antenna::carriers_power(const View& view, dsp::Fading& fading,
                             std::vector<float>& power)
{
    std::set<double> centres_hz;
    for (const Source& source : d_sources)
        if (!source.burst.real)
            centres_hz.insert(source.tuning.centre_hz);
    power.assign(view.count, 0);
    for (const double centre_hz : centres_hz) {
        d_carrier.assign(view.count, 0);
        for (const Source& source : d_sources)
            if (!source.burst.real && source.tuning.centre_hz == centre_hz)
                add(source, {view.start_s, view.rate_hz, centre_hz, view.count}, 1,
                    d_carrier.data());
        fading.apply(d_carrier.data(), view.count, view.start_s, view.rate_hz);
        for (int k = 0; k < view.count; ++k)
            power[k] += std::norm(d_carrier[k]);
    }
    return !centres_hz.empty();
}

void Antenna::add(const Source& source, const View& view, double gain, dsp::Complex* out)
{
    for (Path path : d_radio.settings.paths) {
        const Burst& burst = source.burst;
        // The wire between LF boards has only the direct path.
        if (burst.real && path.gain != 1.0)
            continue;
        path.gain *= std::polar(gain * source.amplitude, 2 * M_PI * burst.phase_cycles);
        add_band(source, false, path, view, out);
        add_leakage(source, path, view, out);
        path.gain *= burst.iq_image;
        if (std::abs(path.gain) > 1e-9)
            add_band(source, true, path, view, out);
    }
}

bool Antenna::power_outside(const View& view,
                            const std::function<double(double)>& gain_at,
                            std::vector<float>& power)
{
    power.clear();
    for (const Source& source : d_sources) {
        const Burst& burst = source.burst;
        const double level = gain_at(source.tuning.centre_hz) * source.amplitude;
        const Span span = between(view, std::max(burst.start_s, source.tuning.from_s),
                                  std::min(burst.end_s(), source.until_s));
        if (burst.real || level < linear_level || span.count <= 0 ||
            std::abs(source.tuning.centre_hz - view.centre_hz) <= view.rate_hz / 2)
            continue;
        const double step = burst.rate_hz / view.rate_hz;
        const double position =
            (view.start_s - burst.start_s) * burst.rate_hz + span.first * step;
        const double first = std::floor(position);
        read_sent(source, false, first, static_cast<std::size_t>(span.count * step) + 2);
        power.resize(view.count);
        for (int k = 0; k < span.count; ++k)
            power[span.first + k] +=
                level * level *
                std::norm(d_sent[std::size_t(position - first + k * step)]);
    }
    return !power.empty();
}

const dsp::Interpolator& Antenna::filter(double cutoff)
{
    const int width = std::lround(2 * cutoff * widths);
    return d_filters
        .try_emplace(width, 0.5 * width / widths, full_band_reach * widths / width)
        .first->second;
}

/// Fills d_sent with a stretch of the burst, as it leaves the sender's amplifier.
void Antenna::read_sent(const Source& source, bool image, std::int64_t first,
                        std::size_t count)
{
    const Burst& burst = source.burst;
    const int margin = burst.cic_ratio ? CicDroop::reach : 0;
    first -= margin;
    d_sent.assign(count + 2 * margin, 0);
    const std::int64_t last = std::min<std::int64_t>(first + d_sent.size(), burst.count);
    const float q_scale = (image ? -1 : 1) / 32768.0F;
    for (auto k = std::max({first, std::int64_t{0}, source.oldest - burst.first});
         k < last; ++k) {
        const auto& slot =
            source.transmitter->samples[(burst.first + k) % Transmitter::sample_slots];
        d_sent[k - first] = {slot[0] / 32768.0F, slot[1] * q_scale};
    }
    if (source.tuning.one_db_level * linear_level < 1)
        dsp::compress(d_sent.data(), d_sent.size(), source.tuning.one_db_level);
    if (burst.cic_ratio)
        d_droop.apply(d_sent, burst.cic_ratio);
}

/// Keeps the part of the sender's band that the view covers, and resamples it.
void Antenna::add_band(const Source& source, bool image, const Path& path,
                       const View& view, dsp::Complex* out)
{
    const Burst& burst = source.burst;
    const Tuning& tuning = source.tuning;
    const double offset_hz =
        (image ? 2 * tuning.lo_hz - tuning.centre_hz : tuning.centre_hz) - view.centre_hz;
    const double low_hz = std::max(-burst.rate_hz / 2, -view.rate_hz / 2 - offset_hz);
    const double high_hz = std::min(burst.rate_hz / 2, view.rate_hz / 2 - offset_hz);
    const double share = (high_hz - low_hz) / burst.rate_hz,
                 middle_hz = (low_hz + high_hz) / 2;
    if (share * widths < 1)
        return;
    const dsp::Interpolator& lowpass = filter(share / 2);
    const double ring_s = lowpass.reach() / burst.rate_hz,
                 arrival_s = burst.start_s + path.delay_s;
    const Span span =
        between(view, std::max(burst.start_s - ring_s, tuning.from_s) + path.delay_s,
                std::min(burst.end_s() + ring_s, source.until_s) + path.delay_s);
    if (span.count <= 0)
        return;

    const double first_s = view.start_s + span.first / view.rate_hz;
    const double position = (first_s - arrival_s) * burst.rate_hz,
                 step = burst.rate_hz / view.rate_hz;
    const auto first = static_cast<std::int64_t>(std::floor(position)) - lowpass.reach();
    read_sent(source, image, first,
              static_cast<std::size_t>(span.count * step) + 2 * lowpass.reach() + 4);
    dsp::mix(d_sent.data(), d_sent.size(), 0, -middle_hz / burst.rate_hz);
    d_heard.resize(span.count);
    lowpass.resample(d_sent.data(), position - first, step, span.count, d_heard.data());
    accumulate(span.count,
               offset_hz * first_s + middle_hz * (position - first) / burst.rate_hz,
               (offset_hz + middle_hz) / view.rate_hz, path, out + span.first);
}

void Antenna::add_leakage(const Source& source, const Path& path, const View& view,
                          dsp::Complex* out)
{
    const Burst& burst = source.burst;
    const double offset_hz = source.tuning.lo_hz - view.centre_hz;
    const Span span =
        between(view, std::max(burst.start_s, source.tuning.from_s) + path.delay_s,
                std::min(burst.end_s(), source.until_s) + path.delay_s);
    if (std::abs(offset_hz) >= view.rate_hz / 2 || span.count <= 0)
        return;
    d_heard.assign(span.count, dsp::Complex(0, burst.lo_leakage));
    accumulate(span.count, offset_hz * (view.start_s + span.first / view.rate_hz),
               offset_hz / view.rate_hz, path, out + span.first);
}

void Antenna::accumulate(int count, double cycles, double cycles_per_sample,
                         const Path& path, dsp::Complex* out)
{
    dsp::mix(d_heard.data(), count, cycles + std::arg(path.gain) / (2 * M_PI),
             cycles_per_sample);
    const float gain = std::abs(path.gain);
    for (int k = 0; k < count; ++k)
        out[k] += gain * d_heard[k];
}

} // namespace gr::unipolar::virtual_usrp
