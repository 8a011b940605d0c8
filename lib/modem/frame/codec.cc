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

    d_shares = coding.share(d_geometry, size);
    Coding own = coding;
    for (int k = 0; k < d_geometry.layers; ++k, own.seed = (own.seed + 1) % 16)
        d_layers[k].start(own, d_shares.firsts[k + 1] - d_shares.firsts[k],
                          d_shares.symbols * d_geometry.layer(k).symbols);
    return d_shares.symbols;
}

const std::vector<dsp::Complex>& Codec::encode(const Bytes& message)
{
    return joined([&](int k) -> auto& {
        return d_layers[k].encode(message.data() + d_shares.firsts[k]);
    });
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
