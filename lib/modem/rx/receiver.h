// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/acquisition.h"
#include "modem/rx/decoder.h"
#include "modem/rx/estimate/profile_meter.h"

namespace gr::unipolar::modem {

struct ReceiverCounts {
    std::uint64_t packets_ok = 0;
    /// Of those, the ones from the carrier detector.
    std::uint64_t packets_by_carrier = 0;
    /// They failed the CRC, or were cut off.
    std::uint64_t packets_bad = 0;
    Refusals refusals;
};

/// Turns samples into packets: an Acquisition, a Decoder, and the counts. The result does
/// not depend on how the stream is cut.
class Receiver
{
public:
    using Callback = std::function<void(Packet&)>;

    Receiver(const Waveform& waveform, Callback deliver);

    /// These may change between calls.
    DecodeSettings settings;
    Requests requests;

    template <typename Sample>
    void push(const Sample* samples, std::size_t count);
    /// Call this when the stream has ended.
    void flush();

    const ReceiverCounts& counts() const { return d_counts; }
    const ProfileMeter& profile_meter() const { return d_profile_meter; }

private:
    Acquisition::Skip decode(const CapturedBurst& burst);
    void count(const Packet& packet);
    void count_refusals();

    Callback d_deliver;
    Acquisition d_acquisition;
    Decoder d_decoder;
    ProfileMeter d_profile_meter;
    ReceiverCounts d_counts;
    std::uint64_t d_bursts_with_misplaced_markers = 0;
};

} // namespace gr::unipolar::modem
