// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/diode_channel.h>

#include "blocks/buffered_block.h"
#include "channel/diode.h"
#include "channel/gaussian_noise.h"
#include "dsp/detectors.h"
#include "dsp/interpolator.h"
#include "dsp/pulse.h"

namespace gr::unipolar {
namespace {

using dsp::Complex;
using dsp::Diode;
using dsp::in_range;

class DiodeChannel : public BufferedBlock<diode_channel, Complex, float>
{
public:
    DiodeChannel(int sps, double video_bandwidth, double peak, long seed)
        : BufferedBlock("diode_channel"), d_sps(sps), d_peak(peak),
          d_diode(video_bandwidth / sps), d_noise(seed)
    {
        DiodeChannel::forget();
    }

    void set_peak_snr_db(double peak_snr_db) override
    {
        const double snr =
            std::pow(10, in_range("peak_snr_db", peak_snr_db, -100, INFINITY) / 10);
        const gr::thread::scoped_lock lock(d_setlock);
        d_noise_rms = d_peak * std::sqrt(2 * d_sps / snr);
    }

    void set_knee(double knee) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_knee = d_peak * in_range("knee", knee, 0, 1000);
    }

private:
    static constexpr int reach = 8;

    void on_tag(const tag_t& tag) override { tag_output(tag); }

    void push(const Complex* samples, int count) override
    {
        if (count == 0)
            return;
        d_samples.insert(d_samples.end(), samples, samples + count);
        d_fine.resize(Diode::oversampling * count);
        d_filter.resample(d_samples.data(), reach, 1.0 / Diode::oversampling,
                          d_fine.size(), d_fine.data());
        d_samples.erase(d_samples.begin(), d_samples.begin() + count);
        for (const Complex sample : d_fine)
            d_power.push_back(std::norm(sample));

        d_bent = d_power;
        d_out.resize(count);
        d_diode.detect(d_bent.data(), count, d_knee,
                       d_peak / dsp::diode_law(d_peak * d_peak, d_knee), d_out.data());
        d_power.erase(d_power.begin(), d_power.begin() + d_fine.size());
        d_noise.add(d_out.data(), count, d_noise_rms);
        dsp::real_part(d_out.data(), count, extend(count));
    }

    void finish() override {}
    void forget() override
    {
        d_samples.assign(2 * reach + 2, 0);
        d_power.assign(d_diode.history() + Diode::lookahead, 0);
    }

    int d_sps;
    float d_peak, d_knee = 0, d_noise_rms = 0;
    Diode d_diode;
    dsp::GaussianNoise d_noise;
    dsp::Interpolator d_filter{0.5, reach};
    std::vector<Complex> d_samples, d_fine, d_out;
    std::vector<float> d_power, d_bent;
};

} // namespace

diode_channel::sptr diode_channel::make(double peak_snr_db, double knee, int sps,
                                        double video_bandwidth, double peak, long seed)
{
    in_range("sps", sps, 2, dsp::max_sps);
    if (video_bandwidth != 0)
        in_range("video_bandwidth", video_bandwidth, 0.005 * sps, 1e6);
    const auto channel = gnuradio::make_block_sptr<DiodeChannel>(
        sps, video_bandwidth, in_range("peak", peak, 1e-6, 1e6), seed);
    channel->set_peak_snr_db(peak_snr_db);
    channel->set_knee(knee);
    return channel;
}

} // namespace gr::unipolar
