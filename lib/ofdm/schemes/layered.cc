// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/schemes/layered.h"

#include "base/vector.h"

namespace gr::unipolar::dsp {
namespace {

/// The transforms of all the layers' symbols, side by side.
class LayeredTransform : public Transform
{
public:
    explicit LayeredTransform(const Geometry& geometry)
    {
        for (int k = 0; k < geometry.layers; ++k) {
            const Geometry own = geometry.layer_geometry(k);
            d_parts.push_back({own, geometry.layer(k).symbols, own.transform()});
        }
    }

    void to_values(const Complex* subcarriers, float* values) override
    {
        for_each_symbol([&](Transform& transform, int subcarrier, int value) {
            transform.to_values(subcarriers + subcarrier, values + value);
        });
    }

    void to_subcarriers(const float* values, Complex* subcarriers, float gain) override
    {
        for_each_symbol([&](Transform& transform, int subcarrier, int value) {
            transform.to_subcarriers(values + value, subcarriers + subcarrier, gain);
        });
    }

private:
    struct Part {
        Geometry geometry;
        int symbols;
        std::unique_ptr<Transform> transform;
    };

    template <typename Visit>
    void for_each_symbol(Visit visit)
    {
        int subcarrier = 0, value = 0;
        for (const Part& part : d_parts)
            for (int s = 0; s < part.symbols; ++s) {
                visit(*part.transform, subcarrier, value);
                subcarrier += part.geometry.subcarriers();
                value += part.geometry.values();
            }
    }

    std::vector<Part> d_parts;
};

/// Writes a layer's own chips, and returns the values of the next layer.
const float* frame_layer(const LayerPlaces& layer, const float* values, float* own)
{
    const Geometry& geometry = layer.geometry();
    for (int s = 0; s < layer.symbols(); ++s, values += geometry.values())
        geometry.frame(values, 0, own + s * geometry.symbol_len());
    return values;
}

} // namespace

LayerPlaces::LayerPlaces(const Geometry& geometry, int index)
    : d_layer(geometry.layer(index)), d_own(geometry.layer_geometry(index)),
      d_first_chip(geometry.cp_len), d_amplitude(1 / std::sqrt(float(1 << index)))
{
}

template <typename Visit>
void LayerPlaces::for_each_chip(Visit visit) const
{
    vectorised([=, count = d_own.values()] {
        for (int half = 0; half < d_layer.halves; ++half) {
            const int first = d_first_chip + half * d_layer.stride,
                      own_first = half / d_layer.hold % (2 * symbols()) * count;
#pragma omp simd
            for (int k = 0; k < count; ++k)
                visit(first + k, own_first + k);
        }
    });
}

void LayerPlaces::add(const float* own, float weight, float* symbol) const
{
    weight *= d_amplitude;
    for_each_chip(
        [=](int chip, int own_chip) { symbol[chip] += weight * own[own_chip]; });
}

void LayerPlaces::fold(const float* symbol, float* own) const
{
    const float weight = d_amplitude;
    for_each_chip(
        [=](int chip, int own_chip) { own[own_chip] += weight * symbol[chip]; });
}

SymbolShape LayeredScheme::shape_of_layers(const Geometry& geometry, int blocks)
{
    // A rectified Gaussian has the mean sigma / sqrt(2 pi) and the power sigma^2 / 2.
    SymbolShape shape{0, 0, 0, blocks, 0, 0};
    double mean = 0, variance = 0;
    for (int k = 0; k < geometry.layers; ++k) {
        const Geometry own = geometry.layer_geometry(k);
        shape.subcarriers += geometry.layer(k).symbols * own.subcarriers();
        shape.values += geometry.layer(k).symbols * own.values();
        const double power = std::pow(own.sigma_x(), 2) / (1 << k);
        mean += std::sqrt(power / (2 * M_PI));
        variance += power * (1 - 1 / M_PI) / 2;
    }
    shape.sigma_x = std::sqrt(2 * (mean * mean + variance));
    return shape;
}

std::unique_ptr<Transform> LayeredScheme::transform(const Geometry& geometry) const
{
    return std::make_unique<LayeredTransform>(geometry);
}

void LayeredScheme::frame(const Geometry& geometry, const float* values, float bias,
                          float* chips) const
{
    std::fill_n(chips, geometry.symbol_len(), bias);
    std::vector<float> own(geometry.symbol_len());
    for (int k = 0; k < geometry.layers; ++k) {
        const LayerPlaces layer(geometry, k);
        values = frame_layer(layer, values, own.data());
        layer.add(own.data(), 1, chips);
    }
}

/// With no decisions, each layer's noise is subtracted with it, and adds to the next
/// one's.
void LayeredScheme::recombine(const Geometry& geometry, const float* chips,
                              float* values) const
{
    std::vector<float> rest(chips, chips + geometry.symbol_len()), own;
    for (int k = 0; k < geometry.layers; ++k) {
        const LayerPlaces layer(geometry, k);
        own.assign(layer.chips(), 0);
        layer.fold(rest.data(), own.data());
        for (int s = 0; s < layer.symbols(); ++s)
            layer.geometry().recombine(&own[s * layer.geometry().symbol_len()],
                                       values + s * layer.geometry().values());
        values += frame_layer(layer, values, own.data()) - values;
        layer.add(own.data(), -1, rest.data());
    }
}

} // namespace gr::unipolar::dsp
