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
    FrontEnd(Radio& radio, int channel);

    int channel() const { return d_channel; }

    /// Samples `count` instants from `start_s`. Call with the air's lock held; it is let
    /// go meanwhile. `index` counts the stream's samples, and alone decides the noise.
    const std::vector<dsp::Complex>& sample(const Tuning& tuning, double start_s,
                                            std::int64_t index, int count);

private:
    void receive_rf(const Tuning& tuning, const View& view);
    View diode_view(const View& view);
    void receive_lf(const View& view);
    void compress(const Tuning& tuning, const View& view, double gain);
    void add_neighbour(std::size_t number, const View& view, double gain);
    void add_spurs(const View& view);
    void add_noise(std::int64_t index, float level);
    std::complex<double> add_dc(const View& view, double lo_hz, bool removes,
                                std::complex<double> estimate);

    Radio& d_radio;
    int d_channel;
    Antenna d_antenna;
    dsp::Fading d_fading;
    dsp::PhaseNoise d_phase_noise;
    /// It is made for the rate.
    std::optional<std::pair<double, dsp::Diode>> d_diode;
    dsp::GaussianNoise d_diode_noise, d_neighbour_noise;
    double d_gfsk_cycles = 0;
    CicDroop d_droop;
    std::vector<dsp::Complex> d_noise, d_samples, d_image, d_spur, d_compressed;
    std::vector<float> d_drive;
};

} // namespace gr::unipolar::virtual_usrp
