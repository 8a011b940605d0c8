// SPDX-License-Identifier: GPL-3.0-or-later
// The list of codes, and the simplest code, which sends the message as it is.
#include "fec/code.h"

namespace gr::unipolar::fec {
namespace {

class Slicer : public Decoder
{
    float decode(const float* llrs, int count, std::uint8_t* bits, float* extrinsic,
                 Pass) override
    {
        std::transform(llrs, llrs + count, bits, [](float llr) { return llr > 0; });
        std::fill_n(extrinsic, count, 0);
        return 1;
    }
};

class Uncoded : public Code
{
    const char* name() const override { return "none"; }
    double clipping_tolerance() const override { return 0.25; }
    double rate() const override { return 1; }
    int coded_len(int count) const override { return count; }

    void encode(const std::uint8_t* bits, int count, std::uint8_t* coded) const override
    {
        std::copy_n(bits, count, coded);
    }

    std::unique_ptr<Decoder> decoder(int) const override
    {
        return std::make_unique<Slicer>();
    }
};

} // namespace

// Each family of codes is defined in its own folder.
const Code *convolutional(int message_bits_per_period), *ldpc_code(int index);

const dsp::Choices<const Code*>& codes()
{
    static const Uncoded uncoded;
    static const dsp::Choices<const Code*> all{
        "fec",
        {&uncoded, convolutional(1), convolutional(2), convolutional(3), ldpc_code(0),
         ldpc_code(1), ldpc_code(2), ldpc_code(3)}};
    return all;
}

} // namespace gr::unipolar::fec
