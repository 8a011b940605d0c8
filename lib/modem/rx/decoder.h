// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/lru_cache.h"
#include "modem/rx/packet.h"
#include "modem/rx/workspace.h"

namespace gr::unipolar::modem {

/// Turns a CapturedBurst into a Packet. The result depends only on the burst and the
/// settings. A Decoder holds just working memory, so each thread needs its own.
class Decoder
{
public:
    /// Of `waveform`, only `sps` and `baseband` are used. Each burst has its own
    /// geometry.
    explicit Decoder(const Waveform& waveform) : d_reader(waveform) {}

    /// The first pass, in which most packets decode. True if this one has. The arguments
    /// must stay until result().
    bool begin(const CapturedBurst& burst, const DecodeSettings& settings);
    /// Goes through the attempts, if may_recover(). Any thread may call this.
    void recover();
    bool is_decoded() const { return d_is_decoded; }
    bool may_recover() const { return d_may_recover; }
    Packet result(const Requests& requests);

    /// The first half of a first pass, for a burst that is whole. It gives the payload's
    /// equalised symbols, which stay until the next call.
    std::pair<BurstFacts, const dsp::LayerCanceller&>
    equalize(const CapturedBurst& burst, const DecodeSettings& settings);

private:
    void start(const CapturedBurst& burst, const DecodeSettings& settings);
    Packet measured_packet(const Requests& requests);
    void describe(BurstFacts& facts, bool is_decoded);

    ChipReader d_reader;
    /// A workspace is made for each geometry when that geometry is first heard.
    LruCache<Workspace> d_workspaces;

    // The rest is for the burst in hand.
    Workspace* d_work = nullptr;
    const CapturedBurst* d_burst = nullptr;
    bool d_is_decoded = false, d_may_recover = false;
    std::exception_ptr d_error;
};

} // namespace gr::unipolar::modem
