// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/header_reader.h"

#include "modem/rx/acquire/markers.h"

namespace gr::unipolar::modem {
namespace {

/// An announcement must stand this many standard deviations out of the noise. With no
/// noise, the score is sqrt(127).
constexpr float min_announcement_score = 3.5F;

} // namespace

HeaderReader::HeaderReader(const Waveform& waveform, FrontEnd& front_end)
    : d_waveform(waveform), d_front_end(front_end), d_equalizer(header_geometry()),
      d_demodulator(header_geometry()), d_first_codec(header_geometry()),
      d_later_codec(header_geometry()), d_symbol(header_symbol_len),
      d_copy(header_geometry().subcarriers())
{
    d_first_codec.start(first_symbol_coding(), first_symbol_len);
    for (const int copies : copy_counts)
        d_announcements.push_back(d_first_codec.encode(announcement(copies)));
}

void HeaderReader::demodulate(int symbol, dsp::Complex* points)
{
    d_equalizer.set_channel(d_detection.channel, training_unit(header_geometry()));
    const int first = BurstLayout::header_span(symbol).first;
    std::copy_n(&d_detection.chips[first], header_symbol_len, d_symbol.data());
    dsp::Noise noise = d_equalizer.noise();
    if (!d_detection.weights.empty()) {
        const float* weights = &d_detection.weights[first];
        dsp::apply_weights(weights, header_symbol_len, d_symbol.data());
        add_erasures(header_geometry(), dsp::mean(weights, header_symbol_len), noise);
    }
    d_equalizer.equalize(d_symbol.data(), d_symbol.data());
    d_demodulator.configure(dsp::Combiner::mmse, noise);
    d_demodulator.demodulate(d_symbol.data(), points);
}

std::optional<ParsedHeader> HeaderReader::read()
{
    d_front_end.detect_header(1, d_detection);
    d_subcarriers.points.resize(d_copy.size());
    demodulate(0, d_subcarriers.points.data());
    d_subcarriers.noise = d_demodulator.subcarrier_noise();
    // Noise gives so many faint bursts that some would pass the check of a first symbol.
    ParsedHeader first;
    if (!d_front_end.reader().timing.is_faint) {
        d_first_codec.layer(0).decode(d_subcarriers);
        first = parse_first_symbol(d_first_codec.message(), d_waveform);
    }
    if (first.header || !first.refusal.empty())
        return first;
    const int copies = first.copies ? first.copies : likeliest_announcement();
    return copies ? read_later_symbols(copies) : first;
}

/// There are only four announcements, so a correlation recognises them far below the SNR
/// at which the symbol decodes. Returns the announced number of copies, or zero.
int HeaderReader::likeliest_announcement() const
{
    int copies = 0;
    float best = min_announcement_score;
    for (std::size_t i = 0; i < d_announcements.size(); ++i) {
        float sum = 0, energy = 0;
        for (std::size_t k = 0; k < d_copy.size(); ++k) {
            const float noise = d_subcarriers.noise[k];
            const float evidence = d_subcarriers.points[k].real() / (1 + noise);
            sum += evidence * d_announcements[i][k].real();
            energy += evidence * evidence;
        }
        if (const float score = sum / std::sqrt(energy); score > best) {
            best = score;
            copies = copy_counts[i];
        }
    }
    return copies;
}

std::optional<ParsedHeader> HeaderReader::read_later_symbols(int copies)
{
    Bytes bytes;
    for (int size = fields_len; size > 0;
         size = fields_len + extension_len(bytes) - bytes.size()) {
        const int first = bytes.empty() ? 1 : 1 + copies;
        const BurstLayout layout(Header::symbols_for(copies, bytes.size() + size));
        const Progress progress = follow_markers(d_front_end.reader(), layout);
        if (progress == Progress::waiting) {
            d_awaited_chips = layout.needed_chips();
            return {};
        }
        if (progress == Progress::lost)
            return ParsedHeader{};
        d_front_end.detect_header(layout.header_symbols(), d_detection);
        const Bytes part = combine_and_decode(first, copies, size);
        if (!is_intact(part))
            return ParsedHeader{{}, {}, copies};
        bytes.insert(bytes.end(), part.begin(), part.end());
    }
    return parse_fields(bytes, copies, d_waveform);
}

/// Maximal-ratio combining of the copies.
Bytes HeaderReader::combine_and_decode(int first_symbol, int copies, int size)
{
    const int symbols = d_later_codec.start(later_symbol_coding(), size),
              count = d_copy.size();
    std::vector<dsp::Complex>& points = d_subcarriers.points;
    std::vector<float>& weights = d_subcarriers.noise;
    points.assign(symbols * count, 0);
    weights.assign(points.size(), 0);
    for (int copy = 0; copy < copies; ++copy)
        for (int s = 0; s < symbols; ++s) {
            demodulate(first_symbol + copy * symbols + s, d_copy.data());
            for (int k = 0; k < count; ++k) {
                const int subcarrier = (k + copy_shift(copy, copies)) % count;
                const float weight = 1 / d_demodulator.subcarrier_noise()[subcarrier];
                points[s * count + k] += weight * d_copy[subcarrier];
                weights[s * count + k] += weight;
            }
        }
    for (std::size_t k = 0; k < points.size(); ++k)
        points[k] *= d_subcarriers.noise[k] = 1 / weights[k];
    d_later_codec.layer(0).decode(d_subcarriers);
    return d_later_codec.message();
}

} // namespace gr::unipolar::modem
