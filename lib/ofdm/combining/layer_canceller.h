// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/demodulator.h"
#include "ofdm/schemes/layered.h"

namespace gr::unipolar::dsp {

/// Separates the layers of a run of layered symbols, by successive cancellation.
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
/// The carriers of a layer are counted over its own symbols, through the whole run.
class LayerCanceller
{
public:
    explicit LayerCanceller(const Geometry& geometry);

    /// Starts on `symbols` symbols, with nothing known. Fill in chips() and noise() next.
    void start(int symbols);
    float* chips(int symbol) { return &d_heard[symbol * d_geometry.symbol_len()]; }
    Noise& noise(int symbol) { return d_noises[symbol]; }

    /// Writes the plain estimate of a layer's carriers, and the noise on each.
    void estimate(int layer, Complex* carriers, float* noise)
    {
        estimate(layer, nullptr, nullptr, 0, carriers, noise);
    }
    /// The same with `rounds` of the iterative combiner, once every layer has a belief.
    /// `priors` are a decoder's LLRs, or null.
    void estimate_again(int layer, const CarrierMap& map, const float* priors, int rounds,
                        Complex* carriers, float* noise)
    {
        estimate(layer, &map, priors, rounds, carriers, noise);
    }

    /// Believes that the layer's carriers are exactly these.
    void believe(int layer, const Complex* carriers);
    /// Believes the posterior of noisy carriers.
    void believe(int layer, const CarrierMap& map, const Complex* carriers,
                 const float* noise, const float* priors);

private:
    struct Stage {
        Stage(const Geometry& geometry, int index);

        LayerPlaces places;
        int bin_step;
        std::unique_ptr<Transform> transform;
        std::unique_ptr<Demodulator> plain, iterative;
        /// The belief, with a variance for each layered symbol.
        std::vector<float> chips, variances;
    };

    void estimate(int layer, const CarrierMap* map, const float* priors, int rounds,
                  Complex* carriers, float* noise);
    void isolate(int layer, int symbol, bool allows_for_distortion);
    void subtract_distorted(int symbol);
    bool update_noise(int layer, int symbol);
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
