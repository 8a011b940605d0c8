// SPDX-License-Identifier: GPL-3.0-or-later
// The simulated channels.
#include <gnuradio/unipolar/diode_channel.h>
#include <gnuradio/unipolar/radio_channel.h>

#include "blocks/buffered_block.h"
#include "channel/diode.h"
#include "channel/fading.h"
#include "channel/gaussian_noise.h"
#include "channel/interferer.h"
#include "channel/phase_noise.h"
#include "channel/propagation.h"
#include "dsp/curve.h"
#include "dsp/detectors.h"
#include "dsp/pulse.h"

namespace gr::unipolar {
namespace {

using dsp::Diode;
using dsp::in_range;

constexpr double max_delay_chips = 1000;
/// This many samples stay in the cache from one stage to the next.
constexpr int cached_run = 8192;

std::vector<dsp::Propagation::Path> paths(int sps, double delay_chips,
                                          const std::vector<std::vector<double>>& echoes)
{
    std::vector<dsp::Propagation::Path> all{
        {1, sps * in_range("delay_chips", delay_chips, 0, max_delay_chips)}};
    for (const auto& echo : echoes) {
        dsp::require(echo.size() == 3 && echo[0] < 200 && std::isfinite(echo[2]),
                     "echoes must each be (dB, delay in chips, degrees)");
        const double late = in_range("an echo's delay", echo[1], 0, max_delay_chips);
        all.push_back(
            {std::polar<float>(std::pow(10, echo[0] / 20), echo[2] * M_PI / 180),
             sps * (delay_chips + late)});
    }
    return all;
}

/// The power ratio that a setting in dB stands for.
double ratio_of(const char* name, double decibels, double max_db = INFINITY)
{
    return std::pow(10, in_range(name, decibels, -100, max_db) / 10);
}

/// A channel that ends with complex noise. A simulation calls through(), with no
/// flowgraph.
template <typename Base, typename Out>
class NoisyChannel : public Base
{
public:
    NoisyChannel(int sps, long seed) : d_sps(sps), d_noise(seed) {}

    std::vector<Out> through(const Complex* samples, int count) override
    {
        this->forget();
        this->push(samples, count);
        return std::exchange(this->d_ready, {});
    }

protected:
    /// The SNR is that of a signal of this power, after the matched filter.
    void set_snr(const char* name, double snr_db, double power)
    {
        d_noise_rms = std::sqrt(2 * d_sps * power / ratio_of(name, snr_db));
    }

    int d_sps;
    dsp::GaussianNoise d_noise;
    std::atomic<float> d_noise_rms{0};
};

class RadioChannel
    : public NoisyChannel<BufferedBlock<radio_channel, Complex, Complex>, Complex>
{
public:
    RadioChannel(int sps, double signal_power, double compression,
                 dsp::Propagation propagation, dsp::Fading fading,
                 dsp::Interferer interferer, dsp::PhaseNoise phase_noise, long seed)
        : NoisyChannel(sps, seed),
          d_signal_power(in_range("signal_power", signal_power, 0, 1e12)),
          d_compression(in_range("compression", compression, 0, 1e9)),
          d_propagation(std::move(propagation)), d_fading(std::move(fading)),
          d_interferer(std::move(interferer)), d_phase_noise(std::move(phase_noise))
    {
    }

    void set_snr_db(double snr_db) override { set_snr("snr_db", snr_db, d_signal_power); }

    void set_carrier_offset(double carrier_offset) override
    {
        d_cycles_per_sample = in_range("carrier_offset", carrier_offset, -1, 1) / d_sps;
    }

    void set_interferer_db(double interferer_db) override
    {
        d_interferer_amplitude =
            std::sqrt(d_signal_power * ratio_of("interferer_db", interferer_db, 100));
    }

    void set_linewidth(double linewidth) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_phase_noise.set_linewidth(in_range("linewidth", linewidth, 0, 1));
    }

private:
    void on_tag(const tag_t& tag) override { tag_output(tag, d_propagation.pending(0)); }

    void push(const Complex* samples, int count) override
    {
        for (int start = 0; start < count; start += cached_run)
            pass(samples + start, std::min(cached_run, count - start));
    }

    void pass(const Complex* samples, int count)
    {
        const int made = d_propagation.pending(count);
        Complex* out = extend(made);
        if (d_compression > 0) {
            d_compressed.assign(samples, samples + count);
            dsp::compress(d_compressed.data(), count, d_compression);
            samples = d_compressed.data();
        }
        d_propagation.push(samples, count, out);
        d_fading.apply(out, made, d_elapsed_chips, d_sps);
        d_elapsed_chips += static_cast<double>(made) / d_sps;
        if (d_cycles != 0 || d_cycles_per_sample != 0)
            d_cycles = dsp::mix(out, made, d_cycles, d_cycles_per_sample);
        d_phase_noise.apply(out, made, d_sps);
        d_interferer.add(out, made, d_interferer_amplitude);
        d_noise.add(out, made, d_noise_rms);
    }

    double d_signal_power, d_compression;
    dsp::Propagation d_propagation;
    dsp::Fading d_fading;
    dsp::Interferer d_interferer;
    dsp::PhaseNoise d_phase_noise;
    std::vector<Complex> d_compressed;
    std::atomic<double> d_interferer_amplitude{0}, d_cycles_per_sample{0};
    double d_elapsed_chips = 0, d_cycles = 0;
};

class DiodeChannel
    : public NoisyChannel<WindowBlock<diode_channel, Complex, float>, float>
{
public:
    DiodeChannel(int sps, double video_bandwidth, double peak, long seed)
        : NoisyChannel(sps, seed), d_peak(peak), d_diode(video_bandwidth / sps)
    {
        d_behind = 2 * reach + 2 + (earlier_inputs() + 1) / Diode::oversampling;
    }

    void set_peak_snr_db(double peak_snr_db) override
    {
        set_snr("peak_snr_db", peak_snr_db, d_peak * d_peak);
    }

    void set_knee(double knee) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_knee = d_peak * in_range("knee", knee, 0, 1000);
    }

private:
    static constexpr int reach = 8;

    int earlier_inputs() const { return d_diode.history() + Diode::lookahead; }

    /// The block does not look ahead, so its filters delay.
    void filter(Complex* window, int count, float* out) override
    {
        const double step = 1.0 / Diode::oversampling;
        d_fine.resize(earlier_inputs() + Diode::oversampling * count);
        d_filter.resample(window, d_behind - reach - 2 - earlier_inputs() * step, step,
                          d_fine.size(), d_fine.data());
        d_power.resize(d_fine.size());
        for (std::size_t k = 0; k < d_fine.size(); ++k)
            d_power[k] = std::norm(d_fine[k]);
        d_out.resize(count);
        d_diode.detect(d_power.data(), count, d_knee,
                       d_peak / dsp::diode_law(d_peak * d_peak, d_knee), d_out.data());
        d_noise.add(d_out.data(), count, d_noise_rms);
        dsp::real_part(d_out.data(), count, out);
    }

    float d_peak, d_knee = 0;
    Diode d_diode;
    dsp::Interpolator d_filter{0.5, reach};
    std::vector<Complex> d_fine, d_out;
    std::vector<float> d_power;
};

} // namespace

radio_channel::sptr radio_channel::make(
    double snr_db, int sps, double delay_chips, double carrier_offset, double clock_ppm,
    const std::vector<std::vector<double>>& echoes, double signal_power, long seed,
    double doppler, double rician_k, const std::string& interferer, double interferer_db,
    double interferer_offset, double compression, double linewidth, double drift)
{
    in_range("sps", sps, 1, dsp::max_sps);
    const double step = 1 + 1e-6 * in_range("clock_ppm", clock_ppm, -1e4, 1e4);
    const std::uint64_t draw = seed;
    const sptr channel = make_block<RadioChannel>(
        sps, signal_power, compression,
        dsp::Propagation(paths(sps, delay_chips, echoes), step),
        dsp::Fading(in_range("doppler", doppler, 0, 0.01),
                    in_range("rician_k", rician_k, 0, 1e6), 2 * draw),
        dsp::Interferer(
            dsp::Interferer::kinds.parse(interferer),
            in_range("interferer_offset", interferer_offset, -sps / 2.0, sps / 2.0), sps,
            draw),
        dsp::PhaseNoise(0, in_range("drift", drift, -0.01, 0.01), 2 * draw + 0x10000),
        seed);
    channel->set_snr_db(snr_db);
    channel->set_linewidth(linewidth);
    channel->set_carrier_offset(carrier_offset);
    channel->set_interferer_db(interferer_db);
    return channel;
}

diode_channel::sptr diode_channel::make(double peak_snr_db, double knee, int sps,
                                        double video_bandwidth, double peak, long seed)
{
    in_range("sps", sps, 2, dsp::max_sps);
    if (video_bandwidth != 0)
        in_range("video_bandwidth", video_bandwidth, 0.005 * sps, 1e6);
    const auto channel = make_block<DiodeChannel>(
        sps, video_bandwidth, in_range("peak", peak, 1e-6, 1e6), seed);
    channel->set_peak_snr_db(peak_snr_db);
    channel->set_knee(knee);
    return channel;
}

} // namespace gr::unipolar
