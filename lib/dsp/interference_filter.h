// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/pulse_blanker.h"

#include <array>
#include <bitset>
#include <optional>

namespace gr::unipolar::dsp {

/// A flag for each of the interference filter's bins.
using Spurs = std::bitset<4 * hop_chips>;

/// Removes pulses and narrowband interference from samples, ahead of the detector.
///
/// Our signal is a real waveform on a carrier of frequency w and phase p, so its two
/// sidebands are mirror images. The *mirror* of what was received,
///
///     m[n] = conj(y[n]) exp(2 j (w n + p)),
///
/// has our signal in the same place, and any interferer moved to the other side of the
/// carrier. The difference Y - M of their spectra therefore holds none of our signal.
/// Where Y - M is strong, the bins of the stronger side are replaced by those of the
/// mirror. Unlike a notch, this repair loses nothing of our signal, and spares our
/// carrier, which looks like a tone.
///
/// Our carrier is a spectral line about which the weak bins are symmetric. The square of
/// those bins' time signal has a tone at 2w. A keyed neighbour is symmetric too, so there
/// can be more than one candidate.
///
/// Frames are two hops long, with a Hann window. Only what is removed is transformed
/// back, so samples with no interference pass unchanged, bit for bit.
class InterferenceFilter
{
public:
    /// A hop of the output depends on this many hops to each side of it.
    static constexpr int context_hops = 2;
    /// The bins within one chip rate of 0 Hz, from the lowest frequency up.
    static constexpr int bins = Spurs().size();
    using Powers = std::array<float, bins>;

    /// A real signal is its own mirror, so at baseband only pulses are removed.
    InterferenceFilter(int sps, bool baseband);

    int hop_len() const { return d_hop_len; }

    /// Up to two frequencies at which our carrier may lie, in cycles per sample, with the
    /// likelier first. There is none if the samples have no more than one spectral line.
    std::vector<double> carrier_candidates(const Complex* samples, int count);

    /// The first candidate whose line lasts. Its frequency is measured from the line's
    /// turn between frames. A candidate itself may be half a bin off, and our own
    /// sidebands then differ from their mirror.
    std::optional<double> steady_carrier(const Complex* samples, int count);

    /// The bins of steady tones. A tone that is too weak to stand out of our signal in
    /// one frame still stands out of Y - M, which holds only noise. But it takes many
    /// frames to tell on which side of the carrier such a tone lies.
    Spurs find_spurs(const Complex* samples, int count, double carrier);
    /// clean() replaces these bins by the mirror's in every frame.
    Spurs spurs;

    /// Cleans samples, which are taken to have silence around them. With no `carrier`,
    /// only pulses are removed.
    void clean(const Complex* samples, int count, std::optional<double> carrier);

    /// The results of clean(). The samples are padded to whole hops, and one FIR strip.
    const std::vector<Complex>& cleaned() const { return d_cleaned; }
    const std::vector<Span>& blanked() const { return d_blanked; }
    bool changed() const { return d_changed; }

private:
    using Spectrum = std::array<Complex, bins>;

    struct Symmetry {
        double bin;
        float strength;
    };

    void to_spectrum(Spectrum& spectrum);
    /// Fills d_spectrum and d_powers, and returns their floor.
    float analyse(const Complex* frame);
    bool has_strong_bins_beside(std::optional<double> line_bin, float floor) const;
    std::optional<Symmetry> find_symmetry(float floor);
    void tune(double carrier);
    Complex carrier_line_of(const Complex* frame) const;
    bool find_interference(const Complex* frame);
    void make_mirror(const Complex* frame);
    bool choose_removed(double carrier_bin, float floor);

    int d_sps;
    bool d_baseband;
    int d_hop_len;
    Fft<Complex> d_fft, d_band_fft;
    std::vector<float> d_window;
    /// The carrier w that tune() was given, and the window times exp(-j w n) and times
    /// exp(2 j w n).
    std::optional<double> d_carrier;
    std::vector<Complex> d_carrier_window, d_mirror_window;
    /// For the latest frame: Y, Y - M and what is removed; and |Y|^2, |M|^2 and |Y -
    /// M|^2.
    alignas(64) Spectrum d_spectrum, d_asymmetry, d_removed;
    alignas(64) Powers d_powers, d_mirrored, d_differences;
    std::vector<Complex> d_frame, d_cleaned;
    std::vector<Span> d_blanked;
    bool d_changed = false;
};

} // namespace gr::unipolar::dsp
