// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/fading.h"
#include "dsp/interpolator.h"
#include "virtual_usrp/cic_droop.h"
#include "virtual_usrp/radio.h"

#include <functional>
#include <map>

namespace gr::unipolar::virtual_usrp {

/// A stretch of time and frequency, as a receiver samples it.
struct View {
    double start_s;
    double rate_hz;
    double centre_hz;
    int count;
};

/// Sums what every station sends into a View, over every path.
class Antenna
{
public:
    Antenna(Radio& radio, int channel) : d_radio(radio), d_channel(channel) {}

    /// How far past a view's end the air must have come.
    static double lookahead_s(double rate_hz) { return 64 / rate_hz; }

    /// Notes the bursts that reach into the view. Needs the air's lock; add() does not.
    void gather(const View& view);

    /// Adds them to `out`, times `gain`. On a shared antenna, `out` must hold zeros.
    void add(const View& view, double gain, dsp::Complex* out);

    /// The power at each instant of those whose centre lies outside the view, each with
    /// the gain for its frequency. False, with no result, if it stays far under 1.
    bool power_outside(const View& view, const std::function<double(double)>& gain_at,
                       std::vector<float>& power);

    /// The power in mW of all the carriers at each instant, whatever their frequencies.
    /// Their beats are left out. False, with no result, if there are none.
    bool carriers_power(const View& view, dsp::Fading& fading, std::vector<float>& power);

private:
    /// The part of a burst that left under one tuning.
    struct Source {
        Burst burst;
        Tuning tuning;
        double until_s;
        double amplitude; ///< of full scale as it arrives, in sqrt(mW)
        const Transmitter* transmitter;
        std::int64_t oldest; ///< the first sample that the transmitter still holds
    };

    void gather(Transmitter& transmitter, double loss_db, double first_s, double last_s);
    void add(const Source& source, const View& view, double gain, dsp::Complex* out);
    void read_sent(const Source& source, bool image, std::int64_t first,
                   std::size_t count);
    void add_band(const Source& source, bool image, const Path& path, const View& view,
                  dsp::Complex* out);
    void add_leakage(const Source& source, const Path& path, const View& view,
                     dsp::Complex* out);
    void accumulate(int count, double cycles, double cycles_per_sample, const Path& path,
                    dsp::Complex* out);
    const dsp::Interpolator& filter(double cutoff);

    Radio& d_radio;
    int d_channel;
    /// The transmitter on this receiver's connector, if there is one.
    const Transmitter* d_sharer = nullptr;
    std::vector<Source> d_sources;
    std::map<int, dsp::Interpolator> d_filters;
    CicDroop d_droop;
    std::vector<dsp::Complex> d_sent, d_heard, d_carrier;
};

} // namespace gr::unipolar::virtual_usrp
