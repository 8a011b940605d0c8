// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/acquisition.h"
#include "modem/rx/decoder_queue.h"
#include "modem/rx/estimate/profile_meter.h"

namespace gr::unipolar::modem {

struct ReceiverCounts {
    std::uint64_t packets_ok = 0;
    /// The good packets that came from the carrier detector.
    std::uint64_t packets_by_carrier = 0;
    /// The packets that failed the CRC, or were cut off.
    std::uint64_t packets_bad = 0;
    Refusals refusals;
};

/// Turns samples into packets: an Acquisition, a DecoderQueue, and the counts. The
/// result does not depend on how the stream is cut. Packets are delivered in their order,
/// on the caller's thread. A packet that is hard to decode may be delivered in a later
/// call.
class Receiver
{
public:
    using Callback = std::function<void(Packet&)>;

    Receiver(const Waveform& waveform, Callback deliver, int threads = 1);

    /// These may change between calls.
    DecodeSettings settings;
    Requests requests;

    template <typename Sample>
    void push(const Sample* samples, std::size_t count);
    /// Call this when the stream has ended.
    void flush();

    DecoderQueue& decoders() { return d_decoders; }
    const ReceiverCounts& counts() const { return d_counts; }
    const ProfileMeter& profile_meter() const { return d_profile_meter; }

private:
    bool decode(const CapturedBurst& burst);
    void deliver(const CapturedBurst& burst, Decoder& decoder);
    void count(const Packet& packet);
    void count_refusals();

    Callback d_deliver;
    Acquisition d_acquisition;
    DecoderQueue d_decoders;
    ProfileMeter d_profile_meter;
    ReceiverCounts d_counts;
    std::uint64_t d_bursts_with_misplaced_markers = 0;
};

} // namespace gr::unipolar::modem
