// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/detectors.h"
#include "dsp/equalizer.h"
#include "modem/codec.h"
#include "modem/synchronizer.h"

#include <functional>

namespace gr::unipolar::modem {

/// A burst whose header was good. Valid only during the callback.
struct Packet {
    bool ok; ///< its CRC matched
    const std::uint8_t* payload;
    int size;
    Coding coding;
    std::int64_t sample_offset;
    std::int64_t sample_count;
    float snr_db;
    float evm_db;
    float clock_ppm;
    const std::vector<dsp::Complex>& points;
    const dsp::Equalizer& equalizer;
};

struct ReceiverCounts {
    std::uint64_t packets_ok = 0;
    std::uint64_t packets_bad = 0; ///< failed the CRC, or were cut off
    std::uint64_t packets_refused = 0;
    std::string refusal; ///< why the last of those was refused
};

/// Samples to packets. The result does not depend on how the stream is cut.
class Receiver
{
public:
    using Callback = std::function<void(const Packet&)>;

    Receiver(const Link& link, Callback deliver);

    /// `iterative` decodes with the paper's filters first, and iterates only if that
    /// fails.
    void set_combiner(dsp::Combiner combiner) { d_combiner = combiner; }
    void set_detector(dsp::Detector detector) { d_detector = detector; }

    template <typename Sample>
    void push(const Sample* samples, std::size_t count);

    /// Call when the stream has ended: a cut-off burst may be hiding whole ones.
    void flush();

    const ReceiverCounts& counts() const { return d_counts; }

private:
    /// An equaliser and a demodulator for one shape of symbol.
    struct Stage {
        explicit Stage(const dsp::Geometry& shape);
        dsp::Geometry geometry;
        dsp::Equalizer equalizer;
        dsp::Demodulator demodulator;
        std::vector<float> symbol;
    };

    void process(bool ended);
    bool is_envelope() const;
    dsp::Channel detect(int chips);
    void level(const dsp::Geometry& geometry, const dsp::Channel& channel);
    bool read_header();
    bool read_payload(bool whole);
    const Bytes& decode_payload(dsp::Combiner combiner);
    float snr_db(const dsp::Channel& channel) const;

    Link d_link;
    Callback d_deliver;
    dsp::Combiner d_combiner = dsp::Combiner::plain;
    dsp::Detector d_detector = dsp::Detector::envelope;
    Synchronizer d_synchronizer;
    dsp::CarrierDetector d_carrier_detector;
    dsp::ChannelEstimator d_estimator;
    Stage d_header_stage, d_payload_stage;
    Decoder d_decoder;
    ReceiverCounts d_counts;
    std::uint64_t d_misplaced = 0;

    HeaderBytes d_header_bytes{};
    Header d_header{};
    std::optional<BurstLayout> d_layout;
    std::vector<dsp::Complex> d_complex_chips, d_points;
    std::vector<float> d_chips;
    std::vector<int> d_block_starts;
};

/// Throws if the link has no carrier to detect against.
dsp::Detector parse_detector(const std::string& text, bool baseband);

} // namespace gr::unipolar::modem
