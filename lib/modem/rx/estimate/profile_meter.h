// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/packet.h"
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// One packet's noise in each bin, over the power that ProfileMeter describes.
std::vector<float> noise_spectrum(Payload& payload, bool ok);

/// Measures a profile, which is the SNR of each FFT bin from 0 to N/2.
///
/// The SNR is that of a Flip subcarrier at the plain receiver with the default headroom,
/// so packets of any scheme and mode measure the same. It comes from the spectrum of the
/// difference between the equalised and the remodulated chips, which includes coloured
/// noise, interference between symbols, and the errors of the channel's estimate. For a
/// packet that failed, it comes from the training alone.
class ProfileMeter
{
public:
    /// True if the meter wants to measure this burst. After the first few bursts, it
    /// takes only a share, and any burst whose SNR has moved.
    bool wants(const CapturedBurst& burst);
    /// Takes a burst's packet, if the packet has a noise_spectrum.
    void add(const CapturedBurst& burst, const Packet& packet);

    /// Empty until a packet has been heard.
    std::vector<float> snr_db() const;
    /// This rises with each measurement.
    std::uint64_t measurements() const { return d_measurements; }

private:
    std::vector<float> d_noise;
    bool d_has_decoded = false;
    /// The training's SNR in the burst last measured.
    float d_snr_db = 0;
    /// The SNR of the whole packet last measured, which is steadier than a training's.
    float d_packet_snr_db = 0;
    int d_averaged = 0, d_skipped = 0;
    std::uint64_t d_measurements = 0;
};

} // namespace gr::unipolar::modem
