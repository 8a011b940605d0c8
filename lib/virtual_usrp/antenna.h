// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/fading.h"
#include "dsp/curve.h"
#include "dsp/interpolator.h"
#include "virtual_usrp/cic_droop.h"
#include "virtual_usrp/radio.h"

namespace gr::unipolar::virtual_usrp {

using Samples = std::vector<dsp::Complex>;

/// A stretch of time and frequency, as a receiver samples it.
struct View {
    double start_s, rate_hz, centre_hz;
    int count;
    int first = 0; ///< the place of a part in the view that between() cut it from

    double time_s(int index) const { return start_s + index / rate_hz; }
    View around(double hertz) const { return {start_s, rate_hz, hertz, count}; }
    /// The number of samples before an instant.
    int index_at(double at_s) const
    {
        return std::clamp<double>(std::ceil((at_s - start_s) * rate_hz), 0, count);
    }
    /// The part whose samples fall between two instants.
    View between(double from_s, double to_s) const
    {
        const int begin = index_at(from_s);
        return {time_s(begin), rate_hz, centre_hz, index_at(to_s) - begin, begin};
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

/// Adds a tone to the view's samples, unless the tone lies outside their band.
inline void add_tone(const View& view, std::complex<double> amplitude, double offset_hz,
                     Samples& out)
{
    if (std::abs(offset_hz) < view.rate_hz / 2 && view.count > 0)
        add_mixed(Samples(view.count, 1), amplitude, offset_hz * view.start_s,
                  offset_hz / view.rate_hz, &out[view.first]);
}

/// Sums what every station sends into a View, over every path.
class Antenna
{
public:
    Antenna(Radio& radio, int channel) : d_radio(radio), d_channel(channel) {}

    /// How far past a view's end the air must have come.
    static double lookahead_s(double rate_hz) { return 64 / rate_hz; }

    /// Notes the bursts that reach into the view. Only this method takes the air's lock.
    void gather(const View& view)
    {
        Air& air = d_radio.air;
        const std::scoped_lock lock(air);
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
        d_sharer =
            chain.shares_antenna && !chain.real ? &air.transmitter(d_channel) : nullptr;
        for (Transmitter& sender : air.all_transmitters()) {
            const bool is_own = air.index_of(sender) == air.own_index();
            const double db = is_own ? settings.isolation_db.value_or(loss_db) : loss_db;
            for (const Burst* burst : sender.bursts_after(first_s))
                if (burst->start_s < last_s && burst->radiates)
                    for (Tuning tuning : sender.tunings.between(first_s, last_s)) {
                        if (!(burst->real && chain.real)) // a wire joins the LF boards
                            tuning.amplitude *= from_db(-db);
                        if (tuning.passes)
                            d_sources.push_back(
                                {*burst, tuning, sender, sender.samples.first});
                    }
        }
    }

    /// The bursts that were gathered, times `gain`.
    Samples heard(const View& view, double gain)
    {
        Samples sum(view.count);
        for (const Source& source : d_sources)
            if (&source.sender != d_sharer)
                add(source, view, gain, sum);
        // While its own radio sends from the same connector, a receiver hears no other.
        for (const Source& source : d_sources)
            if (&source.sender == d_sharer) {
                const View span = view.between(source.start_s, source.end_s());
                std::fill_n(sum.begin() + span.first, span.count, 0);
            }
        for (const Source& source : d_sources)
            if (&source.sender == d_sharer)
                add(source, view, gain, sum);
        return sum;
    }

    /// A burst outside the view still drives the amplifier and the mixer, and inside the
    /// analogue filter the converter too. Its power modulates the gain of the `samples`.
    void block(const View& view, const Tuning& receiver, double gain, Samples& samples)
    {
        std::vector<float> power; // stays empty while the receiver is linear
        for (const Source& source : d_sources) {
            const double filtered = d_radio.filter_gain(
                receiver.filter_hz, source.centre_hz - receiver.lo_hz);
            const double level = gain * std::abs(source.amplitude) *
                                 std::max(filtered, d_radio.settings.blocking);
            const View span = source.span(view);
            if (source.real || level < linear_level || span.count <= 0 ||
                std::abs(source.centre_hz - view.centre_hz) <= view.rate_hz / 2)
                continue;
            const double step = source.rate_hz / view.rate_hz;
            const double position = source.position(span.start_s);
            const double first = std::floor(position);
            const Samples sent = source.read(first, std::size_t(span.count * step) + 2);
            power.resize(view.count);
            for (int k = 0; k < span.count; ++k)
                power[span.first + k] +=
                    level * level * std::norm(sent[position - first + k * step]);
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
            if (const double hertz = source.centre_hz; !source.real)
                add(source, view.around(hertz), 1,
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

    /// The part of a burst that left under one tuning. Its amplitude is as it arrives.
    struct Source : Burst, Tuning {
        Transmitter& sender;
        std::int64_t oldest; ///< the first sample that the sender still holds

        double position(double time_s) const { return (time_s - start_s) * rate_hz; }
        /// The part's place in a view, after a delay, if a filter rings at both its ends.
        View span(const View& view, double delay_s = 0, double ring_s = 0) const
        {
            return view.between(std::max(start_s - ring_s, from_s) + delay_s,
                                std::min(end_s() + ring_s, until_s) + delay_s);
        }

        /// A stretch of the burst, as it leaves the sender's amplifier.
        Samples read(std::int64_t begin, std::size_t size) const
        {
            const int margin = cic_ratio ? droop_reach : 0;
            begin += first - margin;
            Samples sent(size + 2 * margin);
            const auto end = std::min<std::int64_t>(begin + sent.size(), first + count);
            for (auto k = std::max({begin, first, oldest}); k < end; ++k)
                sent[k - begin] = level_of(sender.samples[k]);
            if (one_db_level * linear_level < 1)
                dsp::compress(sent.data(), sent.size(), one_db_level);
            if (cic_ratio)
                droop(sent, cic_ratio);
            return sent;
        }
    };

    void add(const Source& source, const View& view, double gain, Samples& out)
    {
        for (Path path : d_radio.settings.paths) {
            if (source.real && path.gain != 1.0) // the wire between LF boards has no echo
                continue;
            path.gain *= gain * source.amplitude;
            add_band(source, false, path, view, out);
            add_tone(source.span(view, path.delay_s),
                     path.gain * std::complex(0.0, source.lo_leakage),
                     source.lo_hz - view.centre_hz, out);
            path.gain *= source.iq_image;
            if (std::abs(path.gain) > 1e-9)
                add_band(source, true, path, view, out);
        }
    }

    /// Resamples the part of the sender's band, or of its image, that the view covers.
    void add_band(const Source& source, bool image, const Path& path, const View& view,
                  Samples& out)
    {
        const double rate_hz = source.rate_hz, centre_hz = source.centre_hz;
        const double offset_hz =
            (image ? 2 * source.lo_hz - centre_hz : centre_hz) - view.centre_hz;
        const double low_hz = std::max(-rate_hz / 2, -view.rate_hz / 2 - offset_hz);
        const double high_hz = std::min(rate_hz / 2, view.rate_hz / 2 - offset_hz);
        const double steps = widths * (high_hz - low_hz) / rate_hz;
        if (steps < 1)
            return;
        const int width = std::lround(steps),
                  least_reach = full_band_reach * widths / width;
        const dsp::Interpolator& lowpass =
            d_filters.try_emplace(width, 0.5 * width / widths, least_reach).first->second;
        const int reach = lowpass.reach();
        const View span = source.span(view, path.delay_s, reach / rate_hz);
        if (span.count <= 0)
            return;

        const double first_s = span.start_s, step = rate_hz / view.rate_hz;
        const double position = source.position(first_s - path.delay_s);
        const auto first = std::int64_t(std::floor(position)) - reach;
        Samples sent = source.read(first, std::size_t(span.count * step) + 2 * reach + 4);
        for (std::size_t k = 0; image && k < sent.size(); ++k)
            sent[k] = std::conj(sent[k]);
        const double middle_hz = (low_hz + high_hz) / 2;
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
