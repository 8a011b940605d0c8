// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/close_tone.h"
#include "dsp/fft.h"
#include "dsp/pulse_blanker.h"

#include <array>
#include <bitset>

namespace gr::unipolar::dsp {

/// The steady tones that have been found in a burst.
struct Spurs {
    /// The bins that the interference filter replaces by the mirror's in every frame.
    std::bitset<4 * hop_chips> bins = {};
    /// This tone is too close to our carrier for those bins, so it is subtracted.
    std::optional<Tone> close_tone = {};

    bool any() const { return bins.any() || close_tone; }
};

/// Removes pulses and narrowband interference from samples, ahead of the detector.
///
/// Our signal is a real waveform on a carrier of frequency w and phase p, so its two
/// sidebands are mirror images. Let Y be the spectrum about w. Its *mirror*,
///
///     M[k] = conj(Y[-k]) exp(2 j p),
///
/// has our signal in the same place, and any interferer moved to the other side of the
/// carrier. The difference Y - M therefore holds none of our signal.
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
    /// The bins within one chip rate of the carrier, from the lowest frequency up.
    static constexpr int bins = 4 * hop_chips;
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

    /// Finds the bins of the steady tones beside `close_tone`, in the samples from number
    /// `first` up to `end`. A tone that is too weak to stand out of our signal in one
    /// frame still stands out of Y - M, which holds only noise. But it takes many frames
    /// to tell on which side of the carrier such a tone lies.
    Spurs find_spurs(const Complex* samples, int first, int end, double carrier,
                     std::optional<Tone> close_tone);

    /// Cleans `count` samples from number `first` on, which are taken to have silence
    /// around them. With no `carrier`, only pulses and a close tone are removed.
    void clean(const Complex* samples, int count, std::optional<double> carrier,
               const Spurs& spurs = {}, int first = 0);

    /// The results of clean(). The samples are padded to whole hops, and one FIR strip.
    const std::vector<Complex>& cleaned() const { return d_cleaned; }
    const std::vector<Span>& blanked() const { return d_blanked; }
    bool changed() const { return d_changed; }

private:
    struct Symmetry {
        double bin;
        float strength;
    };

    void tune(double carrier);
    /// Fills d_spectrum and d_powers about `carrier`, and returns their floor.
    float analyse(const Complex* frame, double carrier);
    std::optional<Symmetry> find_symmetry(float floor);
    bool find_interference(double carrier, const Spurs& spurs);
    void make_mirror();
    bool choose_removed(float floor, const Spurs& spurs);

    int d_sps;
    bool d_baseband;
    int d_hop_len;
    Fft<Complex> d_fft, d_band_fft;
    /// The Hann window; that window mixed down by d_carrier; and a tone at the frequency
    /// of the lowest bin about d_carrier.
    std::vector<Complex> d_window, d_tuned_window, d_lowest_bin;
    double d_carrier = NAN;
    /// For the latest frame: Y and Y - M; and |Y|^2, |M|^2 and |Y - M|^2.
    alignas(64) std::array<Complex, bins> d_spectrum, d_asymmetry;
    alignas(64) Powers d_powers, d_mirrored, d_differences;
    std::vector<Complex> d_frame, d_cleaned;
    std::vector<Span> d_blanked;
    bool d_changed = false;
};

} // namespace gr::unipolar::dsp
