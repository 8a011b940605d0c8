// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/layer_codec.h"

namespace gr::unipolar::modem {

/// Shares a message among the layers of a scheme, each of which is coded by itself. Most
/// schemes have only one layer.
class Codec
{
public:
    explicit Codec(const dsp::Geometry& geometry) : d_geometry(geometry) {}
    Codec(const Codec&) = delete;

    /// From now on, a message has `size` bytes. Returns the number of symbols that the
    /// message takes.
    int start(const Coding& coding, int size);

    const dsp::LayerMaps& maps() const { return d_maps; }
    LayerCodec& layer(int index) { return d_layers[index]; }
    const LayerCodec& layer(int index) const { return d_layers[index]; }

    /// A result of encode(), message(), decided() or joined() is valid until the next
    /// call of any of the four.
    const std::vector<dsp::Complex>& encode(const Bytes& message);
    /// The bytes that the layers last decoded.
    const Bytes& message();
    const std::vector<dsp::Complex>& decided();

    /// Puts the points that points_of(layer) gives in the order of whole symbols.
    template <typename PointsOf>
    const std::vector<dsp::Complex>& joined(PointsOf points_of)
    {
        if (d_layers.size() == 1)
            return points_of(0);
        const int subcarriers = d_geometry.subcarriers();
        d_points.resize(d_shares.symbols * subcarriers);
        for (int k = 0, first = 0; k < d_geometry.layers; ++k) {
            const std::vector<dsp::Complex>& own = points_of(k);
            const int count = own.size() / d_shares.symbols;
            for (int s = 0; s < d_shares.symbols; ++s)
                std::copy_n(&own[s * count], count, &d_points[s * subcarriers + first]);
            first += count;
        }
        return d_points;
    }

private:
    dsp::Geometry d_geometry;
    Coding d_coding{};
    Shares d_shares;
    dsp::LayerMaps d_maps;
    std::vector<LayerCodec> d_layers;
    Bytes d_message;
    std::vector<dsp::Complex> d_points;
};

} // namespace gr::unipolar::modem
