// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/codec.h"

namespace gr::unipolar::modem {

int Codec::start(const Coding& coding, int size)
{
    if (d_maps.empty() || coding.modulation != d_coding.modulation ||
        !(coding.loading == d_coding.loading)) {
        d_maps = coding.maps(d_geometry);
        d_layers = std::vector<LayerCodec>(d_maps.begin(), d_maps.end());
    }
    d_coding = coding;

    const int layers = d_geometry.layers;
    const auto bits_of = [&](int k) {
        return d_geometry.layer(k).symbols * d_maps[k].bits();
    };
    std::int64_t bits = 0, bits_so_far = 0;
    for (int k = 0; k < layers; ++k)
        bits += bits_of(k);
    d_symbols = 1;
    for (int k = 0; k < layers; ++k) {
        bits_so_far += bits_of(k);
        d_firsts[k + 1] = (size * bits_so_far + bits - 1) / bits;
        if (const int own = d_firsts[k + 1] - d_firsts[k]; own > 0)
            d_symbols =
                std::max(d_symbols,
                         (coding.code->coded_len(8 * own) + bits_of(k) - 1) / bits_of(k));
    }
    Coding own = coding;
    for (int k = 0; k < layers; ++k, own.seed = (own.seed + 1) % 16)
        d_layers[k].start(own, d_firsts[k + 1] - d_firsts[k],
                          d_symbols * d_geometry.layer(k).symbols);
    return d_symbols;
}

const std::vector<dsp::Complex>& Codec::encode(const Bytes& message)
{
    return joined(
        [&](int k) -> auto& { return d_layers[k].encode(message.data() + d_firsts[k]); });
}

const Bytes& Codec::message()
{
    d_message.clear();
    for (const LayerCodec& layer : d_layers)
        d_message.insert(d_message.end(), layer.message().begin(), layer.message().end());
    return d_message;
}

const std::vector<dsp::Complex>& Codec::decided()
{
    return joined([&](int k) -> auto& { return d_layers[k].decided(); });
}

} // namespace gr::unipolar::modem
