// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/fading.h"
#include "dsp/curve.h"
#include "dsp/interpolator.h"
#include "virtual_usrp/cic_droop.h"
#include "virtual_usrp/radio.h"

namespace gr::unipolar::virtual_usrp {

using Samples = std::vector<dsp::Complex>;

struct Span {
    int first, count;
};

/// A stretch of time and frequency, as a receiver samples it.
struct View {
    double start_s, rate_hz, centre_hz;
    int count;

    double time_s(int index) const { return start_s + index / rate_hz; }
    /// The samples that fall between two instants.
    Span between(double from_s, double to_s) const
    {
        const auto index = [&](double at_s) {
            return int(
                std::clamp<double>(std::ceil((at_s - start_s) * rate_hz), 0, count));
        };
        return {index(from_s), index(to_s) - index(from_s)};
    }
};

/// Adds `samples` to `out`, times `gain` and a carrier that starts at the phase `cycles`.
inline void add_mixed(Samples samples, std::complex<double> gain, double cycles,
                      double cycles_per_sample, dsp::Complex* out)
{
    dsp::mix(samples.data(), samples.size(), cycles + std::arg(gain) / (2 * M_PI),
             cycles_per_sample);
    const float level = std::abs(gain);
    for (const dsp::Complex& sample : samples)
        *out++ += level * sample;
}

/// Adds a tone to a span of the view's samples, unless the tone lies outside their band.
inline void add_tone(const View& view, Span span, std::complex<double> amplitude,
                     double offset_hz, Samples& out)
{
    if (std::abs(offset_hz) < view.rate_hz / 2 && span.count > 0)
        add_mixed(Samples(span.count, 1), amplitude, offset_hz * view.time_s(span.first),
                  offset_hz / view.rate_hz, &out[span.first]);
}

/// Sums what every station sends into a View, over every path.
class Antenna
{
public:
    Antenna(Radio& radio, int channel) : d_radio(radio), d_channel(channel) {}

    /// How far past a view's end the air must have come.
    static double lookahead_s(double rate_hz) { return 64 / rate_hz; }

    /// Notes the bursts that reach into the view. Only this method needs the air's lock.
    void gather(const View& view)
    {
        const Settings& settings = d_radio.settings;
        double longest_delay_s = 0;
        for (const Path& path : settings.paths)
            longest_delay_s = std::max(longest_delay_s, path.delay_s);
        const double first_s = view.start_s - longest_delay_s - lookahead_s(view.rate_hz);
        const double last_s = view.time_s(view.count) + lookahead_s(view.rate_hz);
        const Chain& chain = d_radio.chain({false, d_channel});
        const bool is_open = settings.antenna_is_shared == !chain.shares_antenna;
        double loss_db = settings.path_loss_db + is_open * open_connector_loss_db;
        for (const Fade& fade : settings.fades) {
            const double into_s = view.start_s - d_radio.opened_s - fade.start_s;
            loss_db += into_s >= 0 && into_s < fade.length_s ? fade.depth_db : 0;
        }
        d_sources.clear();
        Station& own = d_radio.air.own();
        d_sharer =
            chain.shares_antenna && !chain.real ? &own.transmitters[d_channel] : nullptr;
        for (Station& station : d_radio.air.stations())
            for (Transmitter& sender : station.transmitters)
                gather(sender,
                       &station == &own ? settings.isolation_db.value_or(loss_db)
                                        : loss_db,
                       first_s, last_s);
    }

    /// The bursts that were gathered, times `gain`.
    Samples heard(const View& view, double gain)
    {
        Samples sum(view.count);
        for (const Source& source : d_sources)
            if (source.sender != d_sharer)
                add(source, view, gain, sum);
        // While its own radio sends from the same connector, a receiver hears no other.
        for (const Source& source : d_sources)
            if (const Span span =
                    view.between(source.burst.start_s, source.burst.end_s());
                source.sender == d_sharer)
                std::fill_n(sum.begin() + span.first, span.count, 0);
        for (const Source& source : d_sources)
            if (source.sender == d_sharer)
                add(source, view, gain, sum);
        return sum;
    }

    /// A burst outside the view still drives the amplifier and the mixer, and inside the
    /// analogue filter the converter too. Its power modulates the gain of the `samples`.
    void block(const View& view, const Tuning& receiver, double gain, Samples& samples)
    {
        std::vector<float> power; // stays empty while the receiver is linear
        for (const Source& source : d_sources) {
            const Burst& burst = source.burst;
            const double centre_hz = source.tuning.centre_hz;
            const double level = gain * source.amplitude *
                                 std::max(d_radio.filter_gain(receiver.filter_hz,
                                                              centre_hz - receiver.lo_hz),
                                          d_radio.settings.blocking);
            const Span span = source.span(view, 0, 0);
            if (burst.real || level < linear_level || span.count <= 0 ||
                std::abs(centre_hz - view.centre_hz) <= view.rate_hz / 2)
                continue;
            const double step = burst.rate_hz / view.rate_hz;
            const double position =
                (view.time_s(span.first) - burst.start_s) * burst.rate_hz;
            const double first = std::floor(position);
            const Samples sent = source.read(first, std::size_t(span.count * step) + 2);
            power.resize(view.count);
            for (int k = 0; k < span.count; ++k)
                power[span.first + k] +=
                    level * level *
                    std::norm(sent[std::size_t(position - first + k * step)]);
        }
        Samples drive(power.size());
        for (std::size_t k = 0; k < power.size(); ++k)
            drive[k] = std::sqrt(power[k]) + 1e-6F;
        dsp::compress(drive.data(), drive.size(), from_db(-1));
        for (std::size_t k = 0; k < power.size(); ++k)
            samples[k] *= drive[k].real() / (std::sqrt(power[k]) + 1e-6F);
    }

    /// The power in mW of all the carriers at each instant, whatever their frequencies.
    /// Their beats are left out. Empty if there is no carrier.
    std::vector<float> carriers_power(const View& view, dsp::Fading& fading)
    {
        std::map<double, Samples> carriers;
        for (const Source& source : d_sources)
            if (const double hertz = source.tuning.centre_hz; !source.burst.real)
                add(source, {view.start_s, view.rate_hz, hertz, view.count}, 1,
                    carriers.try_emplace(hertz, view.count).first->second);
        std::vector<float> power(carriers.empty() ? 0 : view.count);
        for (auto& [hertz, samples] : carriers) {
            fading.apply(samples.data(), view.count, view.start_s, view.rate_hz);
            for (int k = 0; k < view.count; ++k)
                power[k] += std::norm(samples[k]);
        }
        return power;
    }

private:
    /// Filter bandwidths are multiples of the sender's rate divided by `widths`. An
    /// overlap between two bands that is narrower than one such step is ignored.
    static constexpr int widths = 128, full_band_reach = 12;
    /// At this share of its 1 dB point, an amplifier's gain is off by less than 1e-4.
    static constexpr double linear_level = 0.15;
    /// How much weaker the air is on a connector that has no antenna.
    static constexpr double open_connector_loss_db = 40;

    /// The part of a burst that left under one tuning.
    struct Source {
        Burst burst;
        Tuning tuning;
        double until_s;
        double amplitude; ///< of full scale as it arrives, in sqrt(mW)
        const Transmitter* sender;
        std::int64_t oldest; ///< the first sample that the sender still holds

        /// Where it lies in a view, after a delay, if a filter rings at both its ends.
        Span span(const View& view, double delay_s, double ring_s) const
        {
            return view.between(std::max(burst.start_s - ring_s, tuning.from_s) + delay_s,
                                std::min(burst.end_s() + ring_s, until_s) + delay_s);
        }

        /// A stretch of the burst, as it leaves the sender's amplifier.
        Samples read(std::int64_t first, std::size_t count) const
        {
            const int margin = burst.cic_ratio ? droop_reach : 0;
            first -= margin;
            Samples sent(count + 2 * margin);
            const auto last = std::min<std::int64_t>(first + sent.size(), burst.count);
            for (auto k = std::max({first, std::int64_t{0}, oldest - burst.first});
                 k < last; ++k)
                sent[k - first] = level_of(
                    sender->samples[(burst.first + k) % Transmitter::sample_slots]);
            if (tuning.one_db_level * linear_level < 1)
                dsp::compress(sent.data(), sent.size(), tuning.one_db_level);
            if (burst.cic_ratio)
                droop(sent, burst.cic_ratio);
            return sent;
        }
    };

    void gather(Transmitter& sender, double loss_db, double first_s, double last_s)
    {
        const std::int64_t oldest = sender.sample_count - Transmitter::sample_slots;
        sender.for_each_burst_after(first_s, [&](const Burst& burst) {
            const bool is_wired = burst.real && d_radio.chain({false, d_channel}).real;
            const double gain = is_wired ? 1 : from_db(-loss_db);
            if (burst.start_s < last_s && burst.radiates)
                sender.tunings.for_each(
                    first_s, last_s, [&](const Tuning& tuning, double until_s) {
                        if (tuning.passes)
                            d_sources.push_back({burst, tuning, until_s,
                                                 gain * tuning.amplitude, &sender,
                                                 oldest});
                    });
        });
    }

    void add(const Source& source, const View& view, double gain, Samples& out)
    {
        const Burst& burst = source.burst;
        for (Path path : d_radio.settings.paths) {
            if (burst.real && path.gain != 1.0) // the wire between LF boards has no echo
                continue;
            path.gain *=
                std::polar(gain * source.amplitude, 2 * M_PI * burst.phase_cycles);
            add_band(source, false, path, view, out);
            add_tone(view, source.span(view, path.delay_s, 0),
                     path.gain * std::complex(0.0, burst.lo_leakage),
                     source.tuning.lo_hz - view.centre_hz, out);
            path.gain *= burst.iq_image;
            if (std::abs(path.gain) > 1e-9)
                add_band(source, true, path, view, out);
        }
    }

    /// Resamples the part of the sender's band, or of its image, that the view covers.
    void add_band(const Source& source, bool image, const Path& path, const View& view,
                  Samples& out)
    {
        const double rate_hz = source.burst.rate_hz, centre_hz = source.tuning.centre_hz;
        const double offset_hz =
            (image ? 2 * source.tuning.lo_hz - centre_hz : centre_hz) - view.centre_hz;
        const double low_hz = std::max(-rate_hz / 2, -view.rate_hz / 2 - offset_hz);
        const double high_hz = std::min(rate_hz / 2, view.rate_hz / 2 - offset_hz);
        const double share = (high_hz - low_hz) / rate_hz,
                     middle_hz = (low_hz + high_hz) / 2;
        if (share * widths < 1)
            return;
        const int width = std::lround(share * widths);
        const dsp::Interpolator& lowpass =
            d_filters
                .try_emplace(width, 0.5 * width / widths,
                             full_band_reach * widths / width)
                .first->second;
        const Span span = source.span(view, path.delay_s, lowpass.reach() / rate_hz);
        if (span.count <= 0)
            return;

        const double first_s = view.time_s(span.first), step = rate_hz / view.rate_hz;
        const double position = (first_s - source.burst.start_s - path.delay_s) * rate_hz;
        const auto first = std::int64_t(std::floor(position)) - lowpass.reach();
        Samples sent =
            source.read(first, std::size_t(span.count * step) + 2 * lowpass.reach() + 4);
        for (std::size_t k = 0; image && k < sent.size(); ++k)
            sent[k] = std::conj(sent[k]);
        dsp::mix(sent.data(), sent.size(), 0, -middle_hz / rate_hz);
        Samples resampled(span.count);
        lowpass.resample(sent.data(), position - first, step, span.count,
                         resampled.data());
        add_mixed(std::move(resampled), path.gain,
                  offset_hz * first_s + middle_hz * (position - first) / rate_hz,
                  (offset_hz + middle_hz) / view.rate_hz, &out[span.first]);
    }

    Radio& d_radio;
    int d_channel;
    /// The transmitter on this receiver's connector, if there is one.
    const Transmitter* d_sharer = nullptr;
    std::vector<Source> d_sources;
    std::map<int, dsp::Interpolator> d_filters;
};

} // namespace gr::unipolar::virtual_usrp
