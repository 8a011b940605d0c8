// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/codec.h"

#include "dsp/vector.h"

#include <numeric>

namespace gr::unipolar::modem {
namespace {

constexpr int max_message_bits = 8 * (max_payload_len + crc_len);
constexpr std::uint8_t erased = 128;

/// Of every `period` bits of the rate 1/2 code, those at `kept` are sent.
struct Puncturing {
    int period;
    int count;
    int kept[4];
};

const Puncturing& puncturing(dsp::Fec fec)
{
    static constexpr Puncturing all[] = {
        {2, 2, {0, 1}}, {4, 3, {0, 1, 2}}, {6, 4, {0, 1, 2, 5}}};
    return all[static_cast<int>(fec) - 1];
}

int periods(int size, const Puncturing& pattern)
{
    return (coded_len(8 * size) + pattern.period - 1) / pattern.period;
}

int sent_bits(int size, dsp::Fec fec)
{
    return fec == dsp::Fec::none ? 8 * size
                                 : periods(size, puncturing(fec)) * puncturing(fec).count;
}

} // namespace

int symbols_for(int size, const Coding& coding, int carriers)
{
    const int per_symbol = carriers * dsp::Qam::of(coding.modulation).bits();
    return (sent_bits(size, coding.fec) + per_symbol - 1) / per_symbol;
}

const Interleavers::Table& Interleavers::of(dsp::Modulation modulation, int carriers)
{
    Table& table = d_tables[{modulation, carriers}];
    if (!table.source.empty())
        return table;
    // Golden-section steps keep neighbours in the code far apart in frequency, and
    // alternate them between the strong and the weak bits of a label.
    const dsp::Qam& qam = dsp::Qam::of(modulation);
    const int count = carriers * qam.bits();
    std::int64_t step = (382 * count + 999) / 1000;
    while (std::gcd(step, count) != 1)
        ++step;
    table.source.resize(count);
    for (int i = 0; i < count; ++i) {
        const int place = i * step % count;
        table.source[place] = i;
        table.soft_index.push_back(
            qam.soft_index(place / qam.bits(), place % qam.bits(), carriers));
    }
    return table;
}

void Encoder::convolve(int size, dsp::Fec fec)
{
    const Puncturing& pattern = puncturing(fec);
    const int count = periods(size, pattern);
    d_coded.assign(count * pattern.period, 0);
    d_code.encode(d_bits.data(), 8 * size, d_coded.data());
    if (fec == dsp::Fec::half)
        return;
    std::uint8_t* coded = d_coded.data();
    for (int p = 0, sent = 0; p < count; ++p)
        for (int i = 0; i < pattern.count; ++i)
            coded[sent++] = coded[p * pattern.period + pattern.kept[i]];
    d_coded.resize(count * pattern.count);
}

const Bytes& Encoder::encode(const Bytes& message, const Coding& coding, int carriers)
{
    const int size = static_cast<int>(message.size());
    const int width = dsp::Qam::of(coding.modulation).bits();
    const int symbols = symbols_for(size, coding, carriers), count = symbols * carriers;
    const int padding = count * width - sent_bits(size, coding.fec);

    // The padding is the scrambler's next bits: zeros would pile up in one huge peak.
    d_bytes = message;
    d_bytes.resize(size + (padding + 7) / 8);
    scramble(d_bytes, coding.seed);
    if (coding.fec == dsp::Fec::none) {
        unpack(d_bytes, width, count, d_labels);
        return d_labels;
    }
    unpack(d_bytes, 1, 8 * size + padding, d_bits);
    convolve(size, coding.fec);
    d_coded.insert(d_coded.end(), d_bits.begin() + 8 * size, d_bits.end());

    const int* source = d_interleavers.of(coding.modulation, carriers).source.data();
    const int per_symbol = carriers * width;
    d_bits.resize(count * width);
    for (int symbol = 0; symbol < symbols; ++symbol) {
        const std::uint8_t* coded = d_coded.data() + symbol * per_symbol;
        std::uint8_t* sent = d_bits.data() + symbol * per_symbol;
        for (int i = 0; i < per_symbol; ++i)
            sent[i] = coded[source[i]];
    }
    pack(d_bits, 1, (count * width + 7) / 8, d_bytes);
    unpack(d_bytes, width, count, d_labels);
    return d_labels;
}

Decoder::Decoder() : d_code(max_message_bits) {}

void Decoder::demap(const std::vector<dsp::Complex>& points,
                    const std::vector<float>& carrier_noise, dsp::Modulation modulation)
{
    const int carriers = static_cast<int>(carrier_noise.size());
    d_weights.resize(2 * carriers);
    for (int k = 0; k < carriers; ++k)
        d_weights[2 * k] = d_weights[2 * k + 1] = 1 / carrier_noise[k];
    float* weights = d_weights.data();
    dsp::affine(weights, 2 * carriers, 1 / dsp::mean(weights, 2 * carriers), 0, weights);

    const dsp::Qam& qam = dsp::Qam::of(modulation);
    const int* soft_index = d_interleavers.of(modulation, carriers).soft_index.data();
    const int per_symbol = carriers * qam.bits();
    d_symbol_soft.resize(8 * carriers);
    d_soft.resize(points.size() * qam.bits());
    std::uint8_t* symbol_soft = d_symbol_soft.data();
    std::uint8_t* soft = d_soft.data();
    for (std::size_t first = 0; first < points.size();
         first += carriers, soft += per_symbol) {
        qam.demap(&points[first], weights, carriers, symbol_soft);
        for (int i = 0; i < per_symbol; ++i)
            soft[i] = symbol_soft[soft_index[i]];
    }
}

const Bytes& Decoder::decode(const std::vector<dsp::Complex>& points,
                             const std::vector<float>& carrier_noise,
                             const Coding& coding, int size)
{
    const dsp::Qam& qam = dsp::Qam::of(coding.modulation);
    d_labels.resize(points.size());
    d_error_power =
        qam.decide(points.data(), points.size(), d_labels.data()) / points.size();
    if (coding.fec == dsp::Fec::none) {
        pack(d_labels, qam.bits(), size, d_bytes);
    } else {
        demap(points, carrier_noise, coding.modulation);
        std::uint8_t* soft = d_soft.data();
        if (coding.fec != dsp::Fec::half) {
            const Puncturing& pattern = puncturing(coding.fec);
            const int count = periods(size, pattern);
            d_unpunctured.assign(count * pattern.period, erased);
            std::uint8_t* full = d_unpunctured.data();
            for (int p = 0; p < count; ++p)
                for (int i = 0; i < pattern.count; ++i)
                    full[p * pattern.period + pattern.kept[i]] = *soft++;
            soft = full;
        }
        d_bits.resize(8 * size);
        d_code.decode(soft, 8 * size, d_bits.data());
        pack(d_bits, 1, size, d_bytes);
    }
    scramble(d_bytes, coding.seed);
    return d_bytes;
}

} // namespace gr::unipolar::modem
