// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/layer_codec.h"

#include "base/vector.h"
#include "modem/frame/scrambler.h"

#include <utility>

namespace gr::unipolar::modem {
namespace {

/// A subcarrier whose half_step^2 / noise exceeds this makes no errors. Weighting it more
/// would only round the soft bytes of weaker subcarriers to nothing.
constexpr float max_weight = 16;
/// A decoder that cannot converge still gives useful extrinsic LLRs after a few
/// iterations.
constexpr int iterations_if_undecodable = 3;
constexpr int most_iterations = 30, quick_iterations = 12, few_iterations = 7;
/// A turbo round makes many iterations only while every codeword so far has decoded.
/// After a codeword has failed, the next round's estimates are worth more than further
/// iterations.
constexpr fec::Pass first_round{12, false, 3}, later_round{16, true, 8};
/// With luck, a message decodes although the subcarriers convey this many bits too few.
constexpr int finite_length_margin_bits = 16;

} // namespace

void LayerCodec::start(const Coding& coding, int size, int symbols)
{
    d_code = coding.code;
    d_seed = coding.seed;
    d_size = size;
    d_symbols = symbols;
    using Kind = Interleaver::Kind;
    d_interleaver.configure(d_map, symbols,
                            !d_code->has_redundancy() ? Kind::none
                            : coding.spreads          ? Kind::across_symbols
                                                      : Kind::in_symbols);
}

fec::Decoder& LayerCodec::decoder()
{
    auto& [max_bits, decoder] = d_decoders[d_code];
    if (max_bits < 8 * d_size) {
        max_bits = std::max(8 * d_size, 2 * max_bits);
        decoder = d_code->decoder(max_bits);
    }
    return *decoder;
}

/// The padding is the scrambler's next bits, since zeros would add up to one huge peak.
void LayerCodec::scramble_and_pad(const std::uint8_t* message)
{
    d_bytes.assign(message, message + d_size);
    d_bytes.resize(d_size + (sent_bits() - coded_bits() + 7) / 8);
    scramble(d_bytes, d_seed);
}

const std::vector<dsp::Complex>& LayerCodec::encode(const std::uint8_t* message)
{
    scramble_and_pad(message);
    if (!d_code->has_redundancy())
        return map_labels();
    dsp::unpack(d_bytes, 1, 8 * d_bytes.size(), d_bits);
    d_coded.resize(std::max(d_code->full_len(8 * d_size), sent_bits()));
    if (d_size > 0)
        d_code->encode(d_bits.data(), 8 * d_size, d_coded.data());
    return map_coded_bits();
}

/// Takes the coded bits from d_coded, and the padding from behind the message in d_bits.
const std::vector<dsp::Complex>& LayerCodec::map_coded_bits()
{
    std::copy_n(d_bits.begin() + 8 * d_size, sent_bits() - coded_bits(),
                d_coded.begin() + coded_bits());
    d_bits.resize(sent_bits());
    d_interleaver.interleave(d_coded.data(), d_bits.data());
    dsp::pack(d_bits, 1, (sent_bits() + 7) / 8, d_bytes);
    return map_labels();
}

/// Takes the bits that are sent from d_bytes.
const std::vector<dsp::Complex>& LayerCodec::map_labels()
{
    d_map.to_labels(d_bytes, d_symbols, d_labels);
    return map_points();
}

const std::vector<dsp::Complex>& LayerCodec::map_points()
{
    d_points.resize(d_symbols * d_map.subcarriers());
    for (std::size_t first = 0; first < d_points.size(); first += d_map.subcarriers())
        d_map.map(&d_labels[first], &d_points[first]);
    return d_points;
}

const std::vector<dsp::Complex>& LayerCodec::decided()
{
    if (!d_code->is_systematic())
        return encode(d_message.data());
    if (!d_has_llrs)
        return map_points();
    scramble_and_pad(d_message.data());
    dsp::unpack(d_bytes, 1, 8 * d_bytes.size(), d_bits);
    d_coded.resize(sent_bits());
    const float *llrs = d_llrs.data(), *extrinsic = d_extrinsic.data();
    dsp::vectorised([=, coded = d_coded.data(), count = coded_bits()] {
#pragma omp simd
        for (int i = 0; i < count; ++i)
            coded[i] = llrs[i] + extrinsic[i] > 0;
    });
    map_coded_bits();
    // Uncertain decisions favour the inner points, which would be mistaken for a fade.
    if (d_unsatisfied_share > 0) {
        float* parts = dsp::as_floats(d_points.data());
        const int count = d_points.size();
        dsp::affine(parts, 2 * count,
                    std::sqrt(count / dsp::energy_of(d_points.data(), count)), 0, parts);
    }
    return d_points;
}

/// Leaves the nearest labels in d_labels.
void LayerCodec::decide(const Subcarriers& subcarriers)
{
    d_labels.resize(subcarriers.points.size());
    float error = 0;
    for (std::size_t first = 0; first < d_labels.size(); first += d_map.subcarriers())
        error += d_map.decide(&subcarriers.points[first], &d_labels[first]);
    d_error_power = error / d_labels.size();
}

/// Fills d_coded with soft bytes in the code's order, each weighted by its subcarrier's
/// SNR.
void LayerCodec::demap_to_bytes(const Subcarriers& subcarriers)
{
    const int count = d_map.subcarriers(), weight_count = 2 * subcarriers.noise.size();
    d_weights.resize(weight_count);
    float* weights = d_weights.data();
    for (int first = 0; 2 * first < weight_count; first += count)
        for (int k = 0; k < count; ++k) {
            const float half_step = d_map.half_steps()[k];
            weights[2 * (first + k)] = weights[2 * (first + k) + 1] = std::min(
                half_step * half_step / subcarriers.noise[first + k], max_weight);
        }
    dsp::affine(weights, weight_count, 1 / dsp::mean(weights, weight_count), 0, weights);

    d_soft_bytes.resize(d_symbols * d_map.soft_len());
    for (int s = 0; s < d_symbols; ++s)
        d_map.demap(&subcarriers.points[s * count],
                    weights + 2 * s * count % weight_count,
                    &d_soft_bytes[s * d_map.soft_len()]);
    d_coded.resize(sent_bits());
    d_interleaver.deinterleave(d_soft_bytes.data(), d_coded.data());
}

/// The noise of one symbol, plus any distortion that shows in the distance from its
/// subcarriers to the nearest points. Clipping, a curve or a pulse would otherwise give
/// LLRs that are far too large. The quietest subcarriers show distortion best, so they
/// count most.
const float* LayerCodec::measured_noise(const Subcarriers& subcarriers, int symbol)
{
    const int count = d_map.subcarriers();
    d_points.resize(count);
    d_noise.resize(count);
    d_map.map(&d_labels[symbol * count], d_points.data());
    const float* heard = dsp::as_floats(&subcarriers.points[symbol * count]);
    const float* nearest = dsp::as_floats(d_points.data());
    const float* noise = &subcarriers.noise[symbol * count % subcarriers.noise.size()];
    const auto weight = [=](int k) { return 1 / (noise[k] * noise[k]); };
    const auto weighted_excess = [=](int k) {
        const float re = heard[2 * k] - nearest[2 * k],
                    im = heard[2 * k + 1] - nearest[2 * k + 1];
        return weight(k) * (re * re + im * im - noise[k]);
    };
    const float excess = dsp::sum_of(count, weighted_excess) / dsp::sum_of(count, weight);
    dsp::affine(noise, count, 1, dsp::positive_part(excess), d_noise.data());
    return d_noise.data();
}

bool LayerCodec::is_decodable(const Subcarriers& subcarriers, float noise_ratio) const
{
    float bits = 0;
    for (std::size_t first = 0; first < subcarriers.noise.size();
         first += d_map.subcarriers())
        bits += d_map.information(&subcarriers.noise[first],
                                  noise_ratio * d_code->least_gap());
    const float share =
        bits * d_map.subcarriers() / (subcarriers.noise.size() * d_map.bits());
    return share * coded_bits() + finite_length_margin_bits > 8 * d_size;
}

void LayerCodec::decode_softly(const Subcarriers& subcarriers, bool resumes,
                               bool is_round)
{
    const float* earlier = resumes ? priors() : nullptr;
    decide(subcarriers);
    const int count = d_map.subcarriers(), soft_len = d_map.soft_len();
    d_soft.resize(d_symbols * soft_len);
    for (int s = 0; s < d_symbols; ++s)
        d_map.demap(&subcarriers.points[s * count],
                    d_code->needs_llrs()
                        ? measured_noise(subcarriers, s)
                        : &subcarriers.noise[s * count % subcarriers.noise.size()],
                    earlier ? earlier + s * soft_len : nullptr, &d_soft[s * soft_len]);

    fec::Pass pass = usual_pass(resumes);
    if (!is_decodable(subcarriers, 1))
        pass.max_iterations = iterations_if_undecodable;
    else if (is_round && d_effort != dsp::Effort::full)
        pass = resumes ? later_round : first_round;
    decode_soft_values(pass);
}

void LayerCodec::decode(const std::vector<float>& llrs)
{
    const int bits = d_map.bits(), soft_len = d_map.soft_len();
    d_soft.resize(d_symbols * soft_len);
    for (int s = 0; s < d_symbols; ++s)
        for (int k = 0; k < bits; ++k)
            d_soft[s * soft_len + d_map.soft_index()[k]] = llrs[s * bits + k];
    decode_soft_values(usual_pass(false));
}

fec::Pass LayerCodec::usual_pass(bool resumes) const
{
    const int most = d_effort == dsp::Effort::low ? quick_iterations : most_iterations;
    return {most, resumes, d_effort == dsp::Effort::full ? most : few_iterations};
}

/// Takes the demapper's LLRs from d_soft.
void LayerCodec::decode_soft_values(fec::Pass pass)
{
    const int length = std::max(d_code->full_len(8 * d_size), sent_bits());
    d_llrs.resize(length);
    d_interleaver.deinterleave(d_soft.data(), d_llrs.data());
    std::fill(d_llrs.begin() + sent_bits(), d_llrs.end(), 0);
    d_extrinsic.resize(length);
    std::fill(d_extrinsic.begin() + coded_bits(), d_extrinsic.end(), 0);
    d_bits.resize(8 * d_size);
    d_unsatisfied_share = d_size > 0
                              ? decoder().decode(d_llrs.data(), 8 * d_size, d_bits.data(),
                                                 d_extrinsic.data(), pass)
                              : 1;
    d_has_llrs = true;
    d_priors_are_current = false;
    descramble();
}

void LayerCodec::descramble()
{
    dsp::pack(d_bits, 1, d_size, d_message);
    scramble(d_message, d_seed);
}

void LayerCodec::decode(const Subcarriers& subcarriers, bool is_worth_effort)
{
    if (d_code->needs_llrs() && (is_worth_effort || !d_code->is_systematic()))
        return decode_softly(subcarriers, false);
    decide(subcarriers);
    forget();
    if (d_size == 0) {
        d_message.clear();
    } else if (d_code->is_systematic()) {
        d_map.to_bytes(d_labels, (sent_bits() + 7) / 8, d_bytes);
        dsp::unpack(d_bytes, 1, sent_bits(), d_coded);
        d_bits.resize(sent_bits());
        d_interleaver.deinterleave_bits(d_coded.data(), d_bits.data());
        descramble();
    } else if (d_code->has_redundancy()) {
        demap_to_bytes(subcarriers);
        d_bits.resize(8 * d_size);
        decoder().decode(d_coded.data(), 8 * d_size, d_bits.data());
        descramble();
    } else {
        d_map.to_bytes(d_labels, d_size, d_message);
        scramble(d_message, d_seed);
    }
}

const float* LayerCodec::priors()
{
    if (std::exchange(d_priors_are_current, true))
        return d_priors.data();
    d_priors.resize(d_soft.size());
    d_interleaver.interleave_soft(d_extrinsic.data(), d_priors.data());
    dsp::vectorised([values = d_priors.data(), count = d_priors.size()] {
#pragma omp simd
        for (std::size_t i = 0; i < count; ++i)
            values[i] = dsp::bounded(values[i], -dsp::max_prior_llr, dsp::max_prior_llr);
    });
    return d_priors.data();
}

} // namespace gr::unipolar::modem
