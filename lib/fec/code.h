// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"

#include <cstdint>
#include <memory>

/// Error-correcting codes. Each bit, and each soft value, has an array element of its
/// own.
namespace gr::unipolar::fec {

/// Instructions for a decoder that iterates.
struct Pass {
    int max_iterations = 30;
    /// The pass goes on with the same message, and `extrinsic` is as the earlier pass
    /// left it. Whatever the code's checks have proved is then not decoded again, and the
    /// decoding of the rest goes on where it stopped.
    bool resumes = false;
    /// Once a codeword has failed, so has this pass. The later codewords get at most this
    /// many iterations, since they now only give decisions to refine with.
    int iterations_after_failure = 30;
};

/// A decoder keeps working memory, so each thread needs its own.
class Decoder
{
public:
    virtual ~Decoder() = default;

    /// The fast path, which finds `count` message bits. `soft` has a byte for each coded
    /// bit, from 0 for a certain zero to 255 for a certain one. A code must have this
    /// path if it has_redundancy(), unless it needs_llrs().
    virtual void decode(const std::uint8_t* /* soft */, int /* count */,
                        std::uint8_t* /* bits */)
    {
        throw std::logic_error("this code has no fast path");
    }

    /// Soft in, soft out. `llrs` has log(P(1) / P(0)) for each coded bit. `extrinsic`
    /// gets the same ratio for each bit, from all the other bits alone.
    /// Returns the share of the code's own checks that fail. Zero proves the result, so a
    /// code that has no checks returns 1.
    virtual float decode(const float* llrs, int count, std::uint8_t* bits,
                         float* extrinsic, Pass pass) = 0;
};

/// CONTRIBUTING.md says how to add a code.
class Code
{
public:
    virtual ~Code() = default;
    virtual const char* name() const = 0;

    /// Message bits per coded bit, for a long message.
    virtual double rate() const = 0;
    bool has_redundancy() const { return rate() < 1; }

    /// The number of coded bits for `count` message bits.
    virtual int coded_len(int count) const = 0;
    /// A code may offer more than coded_len() bits, which are sent if there is room. The
    /// encoder and the decoder work on all the offered bits.
    virtual int full_len(int count) const { return coded_len(count); }
    /// Hardly a message decodes unless the SNR is this many times Shannon's limit.
    virtual float least_gap() const { return 1; }
    /// True if the fast path would cost sensitivity.
    virtual bool needs_llrs() const { return false; }
    /// True if the message's bits come first, and parity follows. What such a code fails
    /// to decode is still mostly right.
    virtual bool is_systematic() const { return false; }
    /// True if a codeword's bits lie in many symbols, which then share the damage to any
    /// one symbol.
    virtual bool spans_symbols() const { return false; }
    /// The clipping noise that a symbol survives, as a share of the noise that Shannon's
    /// limit allows. tests/modem/test_headroom.py checks this figure.
    virtual double clipping_tolerance() const = 0;

    virtual void encode(const std::uint8_t* bits, int count,
                        std::uint8_t* coded) const = 0;
    /// A decoder for messages of up to `max_bits`.
    virtual std::unique_ptr<Decoder> decoder(int max_bits) const = 0;
};

/// Every code. The bindings, the commands and the docs take their choices from here.
const dsp::Choices<const Code*>& codes();

} // namespace gr::unipolar::fec
