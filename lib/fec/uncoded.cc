// SPDX-License-Identifier: GPL-3.0-or-later
// The message sent as it is.
#include "fec/code.h"

namespace gr::unipolar::fec {
namespace {

class Slicer : public Decoder
{
    void decode(const std::uint8_t* soft, int count, std::uint8_t* bits) override
    {
        std::transform(soft, soft + count, bits, [](int value) { return value >= 128; });
    }

    Outcome decode(const float* llrs, int count, std::uint8_t* bits, float* extrinsic,
                   Pass) override
    {
        std::transform(llrs, llrs + count, bits, [](float llr) { return llr > 0; });
        std::fill_n(extrinsic, count, 0);
        return {};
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

const Code* uncoded()
{
    static const Uncoded code;
    return &code;
}

} // namespace gr::unipolar::fec
