// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/front_end.h"

#include "dsp/curve.h"

#include <gnuradio/random.h>

namespace gr::unipolar::virtual_usrp {
namespace {

/// The LF boards are joined by a plain wire: this loss, and this noise below full scale.
constexpr double wire_db = -6, wire_noise_db = -66;

/// The diode's output, of full scale, for each multiple of its knee when it is linear.
constexpr double diode_gain = 0.25;
/// The second antenna's path is longer by this part of a wavelength.
constexpr double second_path_cycles = 0.3;

/// Noise is the sum of two runs from a pool, each from a random place.
constexpr int noise_pool = 1 << 17, noise_run = 512;

/// Bluetooth LE's: the bit rate, the deviation, and the Gaussian filter's width in bits.
constexpr double gfsk_bits_per_s = 1e6, gfsk_deviation_hz = 250e3, gfsk_sigma = 0.265;

/// The noise density at the input. By Friis's formula, the stages after the variable gain
/// add more as that gain falls. At the knee they add as much as the first stage.
double noise_dbm_hz(const Settings& settings, double gain_db)
{
    if (!settings.noise_knee_db)
        return settings.noise_dbm_hz;
    const double later_stages = std::pow(10, (*settings.noise_knee_db - gain_db) / 10);
    return settings.noise_dbm_hz + 10 * std::log10(1 + later_stages);
}

} // namespace

FrontEnd::FrontEnd(Radio& radio, int channel)
    : d_radio(radio), d_channel(channel), d_antenna(radio, channel),
      d_fading(radio.settings.doppler_hz, radio.settings.rician_k,
               radio.draw(channel ? second_fading_rays : fading_rays)),
      d_phase_noise(radio.settings.linewidth_hz, 0, radio.draw(rx_phase_noise)),
      d_diode_noise(radio.draw(diode_noise_values)),
      d_neighbour_noise(radio.draw(neighbour_noise_values)),
      d_noise(noise_pool + noise_run)
{
    gr::random source(radio.draw(noise_values) | 1);
    for (dsp::Complex& value : d_noise)
        value = {source.gasdev() / 2, source.gasdev() / 2};
}

void FrontEnd::add_noise(std::int64_t index, float level)
{
    for (std::size_t k = 0; k < d_samples.size();) {
        const std::uint64_t places = d_radio.draw(
            first_noise_run + (index + k) / noise_run + (std::uint64_t(d_channel) << 62));
        const dsp::Complex* first = &d_noise[places % noise_pool];
        const dsp::Complex* second = &d_noise[(places >> 32) % noise_pool];
        for (int n = (index + k) % noise_run; n < noise_run && k < d_samples.size();
             ++n, ++k)
            d_samples[k] += level * (first[n] + second[n]);
    }
}

/// The offset and its removal both sit on the LO, which the DSP may have moved out of
/// band.
std::complex<double> FrontEnd::add_dc(const View& view, double lo_hz, bool removes,
                                      std::complex<double> estimate)
{
    const double offset_hz = lo_hz - view.centre_hz;
    if (std::abs(offset_hz) >= view.rate_hz / 2)
        return estimate;
    const auto offset = std::polar(d_radio.settings.dc_offset, 0.6);
    const double speed =
        removes ? -std::expm1(-2 * M_PI * d_radio.settings.dc_corner_hz / view.rate_hz)
                : 0;
    dsp::mix(d_samples.data(), view.count, -offset_hz * view.start_s,
             -offset_hz / view.rate_hz);
    for (dsp::Complex& sample : d_samples) {
        const auto corrected = std::complex<double>(sample) + offset - estimate;
        estimate += speed * corrected;
        sample = dsp::Complex(corrected);
    }
    dsp::mix(d_samples.data(), view.count, offset_hz * view.start_s,
             offset_hz / view.rate_hz);
    return estimate;
}

/// Time is cut into slots of one burst's length, and each slot is drawn to be busy or
/// not. Each GFSK burst has a random carrier, within a quarter of the rate from the
/// centre.
void FrontEnd::add_neighbour(std::size_t number, const View& view, double gain)
{
    const Neighbour& neighbour = d_radio.settings.neighbours[number];
    const double level = gain * neighbour.amplitude;
    const auto random = [&](std::uint64_t use, double index) {
        return d_radio.uniform(d_radio.draw(3 * number + use) + std::int64_t(index));
    };
    const auto time_s = [&](int k) {
        return view.start_s - d_radio.opened_s + k / view.rate_hz;
    };
    for (int first = 0, end; first < view.count; first = end) {
        const double slot = std::floor(time_s(first) / neighbour.burst_s);
        const double left =
            ((slot + 1) * neighbour.burst_s - time_s(first)) * view.rate_hz;
        end = first + std::clamp<double>(std::ceil(left), 1, view.count - first);
        if (random(0, slot) >= neighbour.share_of_time)
            continue;
        if (!neighbour.is_gfsk) {
            d_neighbour_noise.add(&d_samples[first], end - first, level);
            continue;
        }
        for (int k = first; k < end; ++k) {
            // The frequency moves from one bit's to the next's along the filter's step
            // response.
            const double bits = time_s(k) * gfsk_bits_per_s, edge = std::round(bits);
            const double before = random(1, edge - 1) < 0.5,
                         after = random(1, edge) < 0.5;
            const double step = std::erfc((edge - bits) / gfsk_sigma / M_SQRT2) / 2;
            d_gfsk_cycles += (2 * (before + step * (after - before)) - 1) *
                                 gfsk_deviation_hz / view.rate_hz +
                             (random(2, slot) - 0.5) / 2;
            d_samples[k] += dsp::Complex(std::polar(level, 2 * M_PI * d_gfsk_cycles));
        }
    }
}

void FrontEnd::add_spurs(const View& view)
{
    for (const Spur& spur : d_radio.settings.spurs) {
        if (std::abs(spur.offset_hz) >= view.rate_hz / 2)
            continue;
        d_spur.assign(view.count, spur.amplitude);
        dsp::mix(d_spur.data(), view.count, spur.offset_hz * view.start_s,
                 spur.offset_hz / view.rate_hz);
        for (int k = 0; k < view.count; ++k)
            d_samples[k] += d_spur[k];
    }
}

/// What lies outside the sampled band still passes the amplifier and the mixer, and
/// inside the analogue filter it reaches the converter too. Its envelope modulates their
/// gain.
void FrontEnd::compress(const Tuning& tuning, const View& view, double gain)
{
    const auto gain_at = [&](double centre_hz) {
        return gain *
               std::max(d_radio.filter_gain(tuning.filter_hz, centre_hz - tuning.lo_hz),
                        from_db(-d_radio.settings.blocking_db));
    };
    if (!d_antenna.power_outside(view, gain_at, d_drive))
        return;
    d_compressed.resize(view.count);
    for (int k = 0; k < view.count; ++k)
        d_compressed[k] = d_drive[k] = std::sqrt(d_drive[k]) + 1e-6F;
    dsp::compress(d_compressed.data(), view.count, from_db(-1));
    for (int k = 0; k < view.count; ++k)
        d_samples[k] *= d_compressed[k].real() / d_drive[k];
}

/// Adds what the antenna hears, and its image about the LO, relative to full scale.
void FrontEnd::receive_rf(const Tuning& tuning, const View& view)
{
    const Settings& settings = d_radio.settings;
    if (!tuning.passes)
        return;
    const double gain = from_db(tuning.gain_db - settings.model.rx.full_scale_dbm) *
                        (d_channel ? settings.second_path_gain : 1);
    const double band_gain =
        gain * d_radio.filter_gain(tuning.filter_hz, tuning.centre_hz - tuning.lo_hz);
    d_antenna.add(view, band_gain, d_samples.data());
    d_image.assign(view.count, 0);
    d_antenna.add(
        {view.start_s, view.rate_hz, 2 * tuning.lo_hz - view.centre_hz, view.count},
        band_gain * settings.iq_image, d_image.data());
    for (int k = 0; k < view.count; ++k)
        d_samples[k] += std::conj(d_image[k]);
    d_fading.apply(d_samples.data(), view.count, view.start_s, view.rate_hz);
    if (d_channel)
        dsp::rotate(d_samples.data(), view.count, second_path_cycles);
    for (std::size_t number = 0; number < settings.neighbours.size(); ++number)
        add_neighbour(number, view, band_gain);
    compress(tuning, view, gain);
    d_phase_noise.apply(d_samples.data(), view.count, view.rate_hz);
}

/// The instants of the diode's input that the view's samples depend on.
View FrontEnd::diode_view(const View& view)
{
    if (!d_diode || d_diode->first != view.rate_hz)
        d_diode.emplace(
            view.rate_hz,
            std::max(d_radio.settings.diode_bandwidth_hz / view.rate_hz, 0.005));
    const int history = d_diode->second.history();
    const double rate_hz = dsp::Diode::oversampling * view.rate_hz;
    return {view.start_s - history / rate_hz, rate_hz, 0,
            history + dsp::Diode::oversampling * view.count + dsp::Diode::lookahead};
}

void FrontEnd::receive_lf(const View& view)
{
    const Settings& settings = d_radio.settings;
    if (d_antenna.carriers_power(diode_view(view), d_fading, d_drive))
        d_diode->second.detect(d_drive.data(), view.count, settings.diode_knee,
                               diode_gain / settings.diode_knee, d_samples.data());
    d_diode_noise.add(d_samples.data(), view.count, settings.diode_noise);
    d_antenna.add(view, from_db(wire_db), d_samples.data());
}

const std::vector<dsp::Complex>& FrontEnd::sample(const Tuning& tuning, double start_s,
                                                  std::int64_t index, int count)
{
    const Settings& settings = d_radio.settings;
    const Chain chain = d_radio.chain({false, d_channel});
    const View view{start_s, d_radio.true_rate_hz(chain), tuning.centre_hz, count};
    const bool removes_dc = d_radio.removes_dc;
    const auto dc_before = d_radio.dc_estimates[d_channel];
    const int cic_ratio = d_radio.cic_ratio(chain);
    const int margin = cic_ratio ? CicDroop::reach : 0;
    const View wider{start_s - margin / view.rate_hz, view.rate_hz, view.centre_hz,
                     count + 2 * margin};
    d_antenna.gather(chain.real ? diode_view(wider) : wider);
    d_radio.air.unlock();

    d_samples.assign(wider.count, 0);
    if (chain.real)
        receive_lf(wider);
    else
        receive_rf(tuning, wider);
    if (cic_ratio)
        d_droop.apply(d_samples, cic_ratio);
    if (chain.real) {
        add_noise(index, from_db(wire_noise_db));
    } else {
        const double density_db = noise_dbm_hz(settings, tuning.gain_db) +
                                  tuning.gain_db - settings.model.rx.full_scale_dbm;
        add_noise(index, from_db(density_db) * std::sqrt(view.rate_hz));
        add_spurs(view);
    }
    const auto dc_after = add_dc(view, tuning.lo_hz, removes_dc, dc_before);
    if (chain.real)
        for (dsp::Complex& sample : d_samples)
            sample.imag(0);

    d_radio.air.lock();
    if (d_radio.dc_estimates[d_channel] == dc_before)
        d_radio.dc_estimates[d_channel] = dc_after;
    return d_samples;
}

} // namespace gr::unipolar::virtual_usrp
