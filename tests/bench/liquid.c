// SPDX-License-Identifier: GPL-3.0-or-later
// liquid-dsp's OFDM modem, for comparison. peers.py loads this, and does the timing.
#include <complex.h>
#include <string.h>

#include <liquid/liquid.h>

enum { subcarriers = 256, prefix = 16, taper = 0, symbol_len = subcarriers + prefix };

/// Writes `packets` frames of `payload` back to back, and returns their samples. With
/// `keep` false, each frame overwrites the last.
long transmit(const unsigned char* payload, int size, int packets, int keep,
              float complex* out)
{
    ofdmflexframegenprops_s properties = {LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                          LIQUID_MODEM_QAM16};
    ofdmflexframegen generator =
        ofdmflexframegen_create(subcarriers, prefix, taper, NULL, &properties);
    const unsigned char header[8] = {0};
    long count = 0;
    for (int packet = 0; packet < packets; ++packet) {
        float complex* next = keep ? out + count : out;
        ofdmflexframegen_assemble(generator, header, payload, size);
        for (int last = 0; !last; next += symbol_len, count += symbol_len)
            last = ofdmflexframegen_write(generator, next, symbol_len);
    }
    ofdmflexframegen_destroy(generator);
    return count;
}

struct tally {
    const unsigned char* payload;
    unsigned size;
    long intact;
};

static int on_frame(unsigned char* header, int header_valid, unsigned char* payload,
                    unsigned size, int valid, framesyncstats_s stats, void* context)
{
    struct tally* tally = context;
    (void)header;
    (void)stats;
    tally->intact += header_valid && valid && size == tally->size &&
                     !memcmp(payload, tally->payload, size);
    return 0;
}

/// Returns the frames that held `payload`.
long receive(const unsigned char* payload, int size, float complex* in, int count)
{
    struct tally tally = {payload, size, 0};
    ofdmflexframesync receiver =
        ofdmflexframesync_create(subcarriers, prefix, taper, NULL, on_frame, &tally);
    ofdmflexframesync_execute(receiver, in, count);
    ofdmflexframesync_destroy(receiver);
    return tally.intact;
}
