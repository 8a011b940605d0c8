// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/demodulator.h"
#include "ofdm/schemes/layered.h"

namespace gr::unipolar::dsp {

/// Noisy estimates of the subcarriers of whole symbols.
struct Subcarriers {
    std::vector<Complex> points;
    /// The complex noise variance of each point, or of one symbol's if all are alike.
    std::vector<float> noise;
};

/// Turns a run of equalised symbols into each layer's subcarriers, by successive
/// cancellation. A scheme with no layers is one layer, from which there is nothing to
/// cancel.
///
/// It holds a belief about each layer: the expected chips, and the variance v of the
/// values behind them. A layer is estimated from the received chips less all the other
/// beliefs. The caller decides or decodes that estimate, and hands the result back as the
/// new belief.
///
/// Errors in the beliefs count as noise. In the units of layer k, an earlier layer j adds
/// v_j / 2 to each chip. A later layer adds 2^(k - j) v_j / 2, but equally to both chips
/// of a pair. So the later layers do not harm the plain estimate. Once they are known,
/// the empty chip of each pair shows again, and the iterative combiner gains up to 3 dB.
///
/// The subcarriers of a layer are counted over its own symbols, through the whole run.
class LayerCanceller
{
public:
    explicit LayerCanceller(const Geometry& geometry);

    /// Starts on `symbols` symbols, with no beliefs. Fill in chips() and noise() next.
    /// Unless the noise varies, all symbols share one.
    void start(int symbols, bool noise_varies);
    float* chips(int symbol) { return &d_heard[symbol * d_geometry.symbol_len()]; }
    const float* chips(int symbol) const
    {
        return &d_heard[symbol * d_geometry.symbol_len()];
    }
    Noise& noise(int symbol) { return d_noises[symbol % d_noises.size()]; }
    const Noise& noise(int symbol) const { return d_noises[symbol % d_noises.size()]; }

    /// A layer's first estimate. Under other layers only the plain combiner works. With a
    /// `map`, it is a start for estimate_again(), and allows for clipping.
    void estimate(int layer, Combiner combiner, const SubcarrierMap* map,
                  Subcarriers& out);
    /// Improves it by `rounds` of the iterative combiner, once every layer has a belief.
    /// `priors` are a decoder's LLRs, or null.
    void estimate_again(int layer, const SubcarrierMap& map, const float* priors,
                        int rounds, Subcarriers& out);

    /// Believes that the layer's subcarriers are exactly these.
    void set_layer_estimate(int layer, const Complex* subcarriers);
    /// Believes the posterior of noisy subcarriers.
    void set_layer_estimate(int layer, const SubcarrierMap& map, const Subcarriers& noisy,
                            const float* priors);

private:
    struct Stage {
        Stage(const Geometry& geometry, int index);

        std::optional<LayerPlaces> places;
        /// The shape of the layer's own symbols, and their number in one whole symbol.
        Geometry own;
        int symbols, bin_step;
        std::unique_ptr<Transform> transform;
        Demodulator first, iterative;
        /// The belief, with a variance for each whole symbol.
        std::vector<float> chips, variances;
    };

    /// A layer's own chips in one symbol, as they would be without the other layers.
    struct Isolated {
        const float* chips;
        const Noise& noise;
    };

    Isolated isolate(int layer, int symbol, bool allows_for_distortion);
    void subtract_distorted(int symbol);
    void update_noise(int layer, int symbol);
    void replace_belief(int layer, int symbol, float variance);

    Geometry d_geometry;
    int d_symbols = 0;
    std::vector<Stage> d_stages;
    std::vector<Noise> d_noises;
    /// d_believed is the sum of all beliefs.
    std::vector<float> d_heard, d_believed;
    /// These are for the layer and the symbol in hand.
    Noise d_noise{{0, false}, {}};
    std::vector<float> d_rest, d_own, d_values, d_variances;
    std::vector<Complex> d_means;
};

} // namespace gr::unipolar::dsp
