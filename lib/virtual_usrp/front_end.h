// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/diode.h"
#include "channel/gaussian_noise.h"
#include "channel/phase_noise.h"
#include "virtual_usrp/antenna.h"

namespace gr::unipolar::virtual_usrp {

/// The receive chain from the antenna to the converter: fading, gain, image, neighbours,
/// blocking, droop, phase noise, thermal noise, spurs and DC. The LFRX hears a wire, and
/// a diode on the air.
class FrontEnd
{
public:
    FrontEnd(Radio& radio, int channel)
        : d_radio(radio), d_settings(radio.settings), d_channel(channel),
          d_antenna(radio, channel),
          d_fading(d_settings.doppler_hz, d_settings.rician_k,
                   radio.draw(channel ? second_fading_rays : fading_rays)),
          d_phase_noise(d_settings.linewidth_hz, 0, radio.draw(rx_phase_noise)),
          d_thermal_noise(radio.draw(channel ? second_thermal_noise : thermal_noise)),
          d_other_noise(radio.draw(other_noise))
    {
    }

    Tuning tuning_at(double time_s) const
    {
        return d_radio.air.receiver(d_channel).tunings.between(time_s, time_s).front();
    }

    /// Samples `count` instants from `start_s` on. The air's lock is let go meanwhile.
    Samples sample(double start_s, int count)
    {
        const Chain chain = d_radio.chain({false, d_channel});
        const Tuning tuning = tuning_at(start_s);
        const View view{start_s, d_radio.true_rate_hz(chain), tuning.centre_hz, count};
        const int cic_ratio = d_radio.cic_ratio(chain),
                  margin = cic_ratio ? droop_reach : 0;
        const View wider{view.time_s(-margin), view.rate_hz, view.centre_hz,
                         count + 2 * margin};
        d_radio.air.unlock();

        Samples samples = chain.real ? receive_lf(wider) : receive_rf(tuning, wider);
        if (cic_ratio)
            droop(samples, cic_ratio);
        d_thermal_noise.add(samples.data(), count,
                            chain.real ? from_db(wire_noise_db)
                                       : noise_level(tuning.gain_db, view));
        if (!chain.real)
            for (const Spur& spur : d_settings.spurs)
                add_tone(view, spur.amplitude, spur.offset_hz, samples);

        d_radio.air.lock();
        add_dc(view, tuning.lo_hz, samples);
        for (int k = 0; chain.real && k < count; ++k)
            samples[k].imag(0);
        return samples;
    }

private:
    /// The gain of the wire between the LF boards, and its noise relative to full scale.
    static constexpr double wire_db = -6, wire_noise_db = -66;
    /// A linear diode's output, relative to full scale, for each multiple of its knee.
    static constexpr double diode_gain = 0.25;
    /// The second antenna's path is longer by this part of a wavelength.
    static constexpr double second_path_cycles = 0.3;
    /// Bluetooth LE's bit rate, its deviation, and its Gaussian filter's width in bits.
    static constexpr double gfsk_bits_per_s = 1e6, gfsk_deviation_hz = 250e3,
                            gfsk_sigma = 0.265;

    /// As a share of full scale. By Friis's formula, the later stages add more noise as
    /// the gain falls. At the knee those stages add as much as the first stage.
    double noise_level(double gain_db, const View& view) const
    {
        const double later_stages = from_db(d_settings.noise_knee_db - gain_db);
        return from_db(d_settings.noise_dbm_hz + gain_db -
                       d_radio.model.rx.full_scale_dbm) *
               std::hypot(1, later_stages) * std::sqrt(view.rate_hz);
    }

    /// The offset and its removal both sit on the LO, which the DSP may have moved out of
    /// the band.
    void add_dc(const View& view, double lo_hz, Samples& samples) const
    {
        const double offset_hz = lo_hz - view.centre_hz, step = offset_hz / view.rate_hz;
        if (std::abs(step) >= 0.5)
            return;
        const auto offset = std::polar(d_settings.dc_offset, 0.6);
        const double corner = d_radio.removes_dc * d_settings.dc_corner_hz / view.rate_hz;
        const double speed = -std::expm1(-2 * M_PI * corner);
        std::complex<double>& estimate = d_radio.dc_estimates[d_channel];
        dsp::mix(samples.data(), view.count, -offset_hz * view.start_s, -step);
        for (dsp::Complex& sample : samples) {
            const auto corrected = std::complex<double>(sample) + offset - estimate;
            estimate += speed * corrected;
            sample = dsp::Complex(corrected);
        }
        dsp::mix(samples.data(), view.count, offset_hz * view.start_s, step);
    }

    /// Time is cut into slots of one burst's length, and each slot is busy at random.
    /// A GFSK burst has a random carrier, within a quarter of the rate from the centre.
    void add_neighbour(std::size_t number, const View& view, double gain,
                       Samples& samples)
    {
        const Neighbour& neighbour = d_settings.neighbours[number];
        const double level = gain * neighbour.amplitude;
        const auto random = [&](std::uint64_t use, double index) {
            return d_radio.uniform(d_radio.draw(3 * number + use) + std::int64_t(index));
        };
        const auto time_s = [&](int k) { return view.time_s(k) - d_radio.opened_s; };
        for (int first = 0, end; first < view.count; first = end) {
            const double slot = std::floor(time_s(first) / neighbour.burst_s);
            const double left_s = (slot + 1) * neighbour.burst_s - time_s(first);
            end = first + std::clamp<double>(std::ceil(left_s * view.rate_hz), 1,
                                             view.count - first);
            if (random(0, slot) >= neighbour.share_of_time)
                continue;
            if (!neighbour.is_gfsk)
                d_other_noise.add(&samples[first], end - first, level);
            for (int k = first; neighbour.is_gfsk && k < end; ++k) {
                // The frequency moves from bit to bit along the filter's step response.
                const double bits = time_s(k) * gfsk_bits_per_s, edge = std::round(bits);
                const double before = random(1, edge - 1) < 0.5,
                             after = random(1, edge) < 0.5;
                const double step = std::erfc((edge - bits) / gfsk_sigma / M_SQRT2) / 2;
                d_gfsk_cycles += (2 * (before + step * (after - before)) - 1) *
                                     gfsk_deviation_hz / view.rate_hz +
                                 (random(2, slot) - 0.5) / 2;
                samples[k] += dsp::Complex(std::polar(level, 2 * M_PI * d_gfsk_cycles));
            }
        }
    }

    /// What the antenna hears, and its image about the LO, relative to full scale.
    Samples receive_rf(const Tuning& tuning, const View& view)
    {
        if (!tuning.passes)
            return Samples(view.count);
        d_antenna.gather(view);
        const double gain = from_db(tuning.gain_db - d_settings.model.rx.full_scale_dbm) *
                            (d_channel ? d_settings.second_path_gain : 1);
        const double band_gain =
            gain * d_radio.filter_gain(tuning.filter_hz, tuning.centre_hz - tuning.lo_hz);
        Samples samples = d_antenna.heard(view, band_gain);
        const View mirror = view.around(2 * tuning.lo_hz - view.centre_hz);
        const Samples image = d_antenna.heard(mirror, band_gain * d_settings.iq_image);
        for (int k = 0; k < view.count; ++k)
            samples[k] += std::conj(image[k]);
        d_fading.apply(samples.data(), view.count, view.start_s, view.rate_hz);
        if (d_channel)
            dsp::rotate(samples.data(), view.count, second_path_cycles);
        for (std::size_t number = 0; number < d_settings.neighbours.size(); ++number)
            add_neighbour(number, view, band_gain, samples);
        d_antenna.block(view, tuning, gain, samples);
        d_phase_noise.apply(samples.data(), view.count, view.rate_hz);
        return samples;
    }

    Samples receive_lf(const View& view)
    {
        const dsp::Diode diode(
            std::max(d_settings.diode_bandwidth_hz / view.rate_hz, 0.005));
        // The instants of the diode's input that the view's samples depend on.
        const double rate_hz = diode.oversampling * view.rate_hz;
        const View input{view.start_s - diode.history() / rate_hz, rate_hz, 0,
                         diode.history() + diode.oversampling * view.count +
                             diode.lookahead};
        d_antenna.gather(input);
        Samples samples = d_antenna.heard(view, from_db(wire_db)), detected(view.count);
        if (auto power = d_antenna.carriers_power(input, d_fading); !power.empty())
            diode.detect(power.data(), view.count, d_settings.diode_knee,
                         diode_gain / d_settings.diode_knee, detected.data());
        d_other_noise.add(detected.data(), view.count, d_settings.diode_noise);
        for (int k = 0; k < view.count; ++k)
            samples[k] += detected[k];
        return samples;
    }

    Radio& d_radio;
    const Settings& d_settings;
    int d_channel;
    Antenna d_antenna;
    dsp::Fading d_fading;
    dsp::PhaseNoise d_phase_noise;
    /// The other noise is the diode's or the neighbours'.
    dsp::GaussianNoise d_thermal_noise, d_other_noise;
    double d_gfsk_cycles = 0;
};

} // namespace gr::unipolar::virtual_usrp
