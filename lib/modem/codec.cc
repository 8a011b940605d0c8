// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/codec.h"

#include "dsp/vector.h"
#include "modem/scrambler.h"

#include <numeric>

namespace gr::unipolar::modem {
namespace {

constexpr int max_message_bits = 8 * (max_payload_len + crc_len);

/// A carrier whose half_step^2 / noise exceeds this makes no errors. Weighting it more
/// would only round the soft bytes of weaker carriers to nothing.
constexpr float max_weight = 16;

} // namespace

Codec::Tables::Tables(dsp::CarrierMap carrier_map)
    : map(std::move(carrier_map)), source(map.bits())
{
    // Golden-section steps keep neighbours in the code far apart in frequency, and
    // alternate them between the strong and the weak bits of a label.
    const int count = map.bits();
    std::int64_t step = (382 * count + 999) / 1000;
    while (std::gcd(step, count) != 1)
        ++step;
    for (int i = 0; i < count; ++i) {
        const int place = i * step % count;
        source[place] = i;
        soft_index.push_back(map.soft_index()[place]);
    }
}

const Codec::Tables& Codec::tables(dsp::Modulation modulation)
{
    if (const auto known = d_tables.find(modulation); known != d_tables.end())
        return known->second;
    return d_tables.emplace(modulation, dsp::CarrierMap(modulation, d_carriers))
        .first->second;
}

fec::Decoder& Codec::decoder(const fec::Code* code)
{
    auto& known = d_decoders[code];
    if (!known)
        known = code->decoder(max_message_bits);
    return *known;
}

int Codec::symbols_for(int size, const Coding& coding)
{
    const int per_symbol = map(coding.modulation).bits();
    return (coding.code->coded_len(8 * size) + per_symbol - 1) / per_symbol;
}

const std::vector<dsp::Complex>& Codec::encode(const Bytes& message, const Coding& coding)
{
    const Tables& table = tables(coding.modulation);
    const int size = static_cast<int>(message.size()), per_symbol = table.map.bits();
    const int symbols = symbols_for(size, coding), sent_bits = symbols * per_symbol;
    const int coded_bits = coding.code->coded_len(8 * size),
              padding = sent_bits - coded_bits;

    // The padding is the scrambler's next bits, since zeros would add up to one huge
    // peak.
    d_bytes = message;
    d_bytes.resize(size + (padding + 7) / 8);
    scramble(d_bytes, coding.seed);

    if (coding.code->has_redundancy()) {
        dsp::unpack(d_bytes, 1, 8 * size + padding, d_bits);
        d_coded.resize(sent_bits);
        coding.code->encode(d_bits.data(), 8 * size, d_coded.data());
        std::copy(d_bits.begin() + 8 * size, d_bits.end(), d_coded.begin() + coded_bits);

        const int* source = table.source.data();
        d_bits.resize(sent_bits);
        for (int symbol = 0; symbol < symbols; ++symbol) {
            const std::uint8_t* coded = d_coded.data() + symbol * per_symbol;
            std::uint8_t* sent = d_bits.data() + symbol * per_symbol;
            for (int i = 0; i < per_symbol; ++i)
                sent[i] = coded[source[i]];
        }
        dsp::pack(d_bits, 1, (sent_bits + 7) / 8, d_bytes);
    }
    table.map.to_labels(d_bytes, symbols, d_labels);
    d_points.resize(d_labels.size());
    for (std::size_t first = 0; first < d_points.size(); first += d_carriers)
        table.map.map(&d_labels[first], &d_points[first]);
    return d_points;
}

/// Also leaves the nearest labels in d_labels.
float Codec::error_power(const std::vector<dsp::Complex>& points,
                         dsp::Modulation modulation)
{
    const dsp::CarrierMap& carrier_map = map(modulation);
    d_labels.resize(points.size());
    float error = 0;
    for (std::size_t first = 0; first < points.size(); first += d_carriers)
        error += carrier_map.decide(&points[first], &d_labels[first]);
    return error / points.size();
}

/// Fills d_coded with soft bytes in the code's order, each weighted by its carrier's SNR.
void Codec::demap(const Carriers& carriers, const Tables& table)
{
    const int weight_count = 2 * carriers.noise.size();
    d_weights.resize(weight_count);
    float* weights = d_weights.data();
    for (int first = 0; 2 * first < weight_count; first += d_carriers)
        for (int k = 0; k < d_carriers; ++k) {
            const float half_step = table.map.half_steps()[k];
            weights[2 * (first + k)] = weights[2 * (first + k) + 1] =
                std::min(half_step * half_step / carriers.noise[first + k], max_weight);
        }
    dsp::affine(weights, weight_count, 1 / dsp::mean(weights, weight_count), 0, weights);

    const int* soft_index = table.soft_index.data();
    const int per_symbol = table.map.bits(), points = carriers.points.size();
    d_symbol_soft.resize(table.map.soft_len());
    d_coded.resize(points / d_carriers * per_symbol);
    std::uint8_t* symbol_soft = d_symbol_soft.data();
    std::uint8_t* soft = d_coded.data();
    for (int first = 0; first < points; first += d_carriers, soft += per_symbol) {
        table.map.demap(&carriers.points[first], weights + 2 * first % weight_count,
                        symbol_soft);
        for (int i = 0; i < per_symbol; ++i)
            soft[i] = symbol_soft[soft_index[i]];
    }
}

const Bytes& Codec::descrambled(const Coding& coding, int size)
{
    dsp::pack(d_bits, 1, size, d_bytes);
    scramble(d_bytes, coding.seed);
    return d_bytes;
}

const Bytes& Codec::decode(const Carriers& carriers, const Coding& coding, int size)
{
    const Tables& table = tables(coding.modulation);
    d_error_power = error_power(carriers.points, coding.modulation);
    if (!coding.code->has_redundancy()) {
        table.map.to_bytes(d_labels, size, d_bytes);
        scramble(d_bytes, coding.seed);
        return d_bytes;
    }
    demap(carriers, table);
    d_bits.resize(8 * size);
    decoder(coding.code).decode(d_coded.data(), 8 * size, d_bits.data());
    return descrambled(coding, size);
}

const Bytes& Codec::decode(const Carriers& carriers, const Coding& coding, int size,
                           std::vector<float>& priors)
{
    const Tables& table = tables(coding.modulation);
    const int* soft_index =
        (coding.code->has_redundancy() ? table.soft_index : table.map.soft_index())
            .data();
    const int per_symbol = table.map.bits(), soft_len = table.map.soft_len();
    const int symbols = carriers.points.size() / d_carriers;

    d_symbol_llrs.resize(soft_len);
    d_llrs.resize(symbols * per_symbol);
    for (int s = 0; s < symbols; ++s) {
        table.map.demap(&carriers.points[s * d_carriers],
                        &carriers.noise[s * d_carriers % carriers.noise.size()],
                        priors.empty() ? nullptr : &priors[s * soft_len],
                        d_symbol_llrs.data());
        for (int i = 0; i < per_symbol; ++i)
            d_llrs[s * per_symbol + i] = d_symbol_llrs[soft_index[i]];
    }

    d_bits.resize(8 * size);
    d_extrinsic.assign(d_llrs.size(), 0);
    decoder(coding.code)
        .decode(d_llrs.data(), 8 * size, d_bits.data(), d_extrinsic.data());

    priors.resize(symbols * soft_len);
    for (int s = 0; s < symbols; ++s)
        for (int i = 0; i < per_symbol; ++i)
            priors[s * soft_len + soft_index[i]] = dsp::bounded(
                d_extrinsic[s * per_symbol + i], -dsp::max_prior_llr, dsp::max_prior_llr);
    return descrambled(coding, size);
}

} // namespace gr::unipolar::modem
