// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/lru_cache.h"
#include "modem/rx/acquire/header_reader.h"
#include "modem/rx/estimate/profile_meter.h"
#include "modem/rx/refiners/refiner.h"

#include <functional>

namespace gr::unipolar::modem {

struct PacketFacts {
    bool ok; ///< its CRC matched
    const dsp::Scheme* scheme;
    int layers;
    Coding coding;
    int mode; ///< its place on the ladder of modes, or -1
    std::int64_t sample_offset;
    std::int64_t sample_count;
    float snr_db;
    float evm_db;
    float clock_ppm;
    float carrier_offset;   ///< as a share of the chip rate
    dsp::Detector detector; ///< the one that decoded it, or was tried last
    bool interference;      ///< the filter found some to remove
};

/// A burst whose header was good. It is valid only during the callback.
struct Packet : PacketFacts {
    const std::uint8_t* payload;
    int size; ///< zero if the burst was cut off
    /// The equalised points, and the measurements that are made only on request.
    Payload& details;
};

struct ReceiverCounts {
    std::uint64_t packets_ok = 0;
    std::uint64_t packets_by_carrier =
        0;                         ///< of those, the ones from the carrier detector
    std::uint64_t packets_bad = 0; ///< failed the CRC, or were cut off
    std::uint64_t packets_refused = 0;
    std::string refusal;             ///< why the last of those was refused
    std::int64_t refused_sample = 0; ///< and where it started
};

/// Turns samples into packets, by driving the stages that docs/architecture.md draws. The
/// result does not depend on how the stream is cut.
class Receiver
{
public:
    using Callback = std::function<void(const Packet&)>;

    Receiver(const Link& link, Callback deliver);

    void set_combiner(dsp::Combiner combiner) { d_combiner = combiner; }
    void set_detector(dsp::Detector detector) { d_detector = detector; }
    void set_effort(dsp::Effort effort) { d_effort = effort; }

    template <typename Sample>
    void push(const Sample* samples, std::size_t count);
    /// Call this when the stream has ended, since a cut-off burst may be hiding whole
    /// ones.
    void flush();

    const ReceiverCounts& counts() const { return d_counts; }
    const ProfileMeter& profile_meter() const { return d_profile_meter; }

private:
    /// The third stage, which is made for each geometry when it is first heard.
    struct Decoding {
        Decoding(const Link& link, FrontEnd& front_end)
            : payload(link, front_end), refiners(all_refiners(link))
        {
        }

        Payload payload;
        std::unique_ptr<Refiner> refiners;
    };

    Payload& payload() { return d_decoding->payload; }
    /// The user's choice, or else the best that the burst's scheme can use.
    dsp::Combiner combiner();
    bool start_payload(const Header& header);
    void process(bool ended);
    std::optional<ParsedHeader> read_header();
    bool find_header(bool ended);
    std::optional<bool> read_payload(bool ended);
    bool try_quickly();
    bool try_thoroughly();
    bool refine();
    bool is_too_weak();
    bool has_second_detector() const;
    void report(bool ok);

    Link d_link;
    Callback d_deliver;
    dsp::Combiner d_combiner = dsp::Combiner::plain;
    dsp::Detector d_detector = dsp::Detector::envelope;
    dsp::Effort d_effort = dsp::Effort::normal;

    Synchronizer d_synchronizer;
    FrontEnd d_front_end;
    HeaderReader d_header_reader;
    Recent<Decoding> d_decodings;
    /// That of the burst in hand.
    Decoding* d_decoding = nullptr;
    ProfileMeter d_profile_meter;

    enum class State { searching, following, following_filtered };
    State d_state = State::searching;
    bool d_unfiltered_is_complete = false, d_saw_interference = false;
    float d_snr_db = 0;
    ReceiverCounts d_counts;
    std::uint64_t d_bursts_with_misplaced_markers = 0;
};

} // namespace gr::unipolar::modem
