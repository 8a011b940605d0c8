// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/sample_queue.h"
#include "dsp/fft.h"

#include <array>
#include <deque>
#include <utility>
#include <vector>

namespace gr::unipolar::dsp {

/// Maximal-ratio combining of two antennas, with no knowledge of the frame.
///
/// Two channels on one LO keep their relative phase, whatever the sender's does. With
/// x_i = h_i s + n_i, the best weights are h_i / N_i. Over a centred window, the combiner
/// measures each branch's power p_i and their correlation r. The noise N_i is the floor
/// of each spectrum, beside our band. Then h is the principal eigenvector of the
/// covariance, once the noise has been whitened.
///
/// A neighbour on one branch would capture that eigenvector. The neighbour shows as power
/// that the other branch does not share: (p_1 - N_1) (p_2 - N_2) is then far above |r|^2.
/// The branch with less power is taken to be clean, which gives h, and all else counts as
/// noise.
///
/// The weights keep the signal's gain at |h|, and its phase continuous. The result does
/// not depend on how the streams are cut.
class BranchCombiner
{
public:
    using Powers = std::array<float, 2>;

    explicit BranchCombiner(int sps);

    /// Appends to `out`, which lags the input by up to 384 chips.
    void push(const Complex* first, const Complex* second, int count,
              std::vector<Complex>& out);
    /// Appends all that is held. The streams may go on afterwards.
    void flush(std::vector<Complex>& out) { advance(true, out); }

    /// Each branch's power in the latest window.
    Powers powers() const { return d_powers; }
    /// Each branch's power in the loudest window since the last call.
    Powers take_loudest() { return std::exchange(d_loudest, {}); }

private:
    static constexpr int fft_len = 64;
    using Weights = std::array<Complex, 2>;

    /// Sums over some samples.
    struct Moments {
        float first, second;
        Complex cross;
        int count;
    };

    void measure(const Complex* first, const Complex* second, int count);
    void measure_noise(int branch, const Complex* samples, int frames);
    Weights next_weights();
    void combine(const Complex* first, const Complex* second, int count, Complex* sum);
    void advance(bool has_ended, std::vector<Complex>& out);

    int d_block_len;
    std::array<SampleQueue, 2> d_samples;
    /// One for each block of the window, of which `d_ahead` are still to come out.
    std::deque<Moments> d_moments;
    int d_ahead = 0;
    Fft<Complex> d_fft{fft_len};
    std::vector<float> d_window;
    std::array<std::array<float, fft_len>, 2> d_spectra{};
    std::int64_t d_blocks = 0;
    std::array<int, 2> d_frames{};
    Powers d_noise{}, d_powers{}, d_loudest{};
    Weights d_weights{1, 0};
};

} // namespace gr::unipolar::dsp
