// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/header.h"

#include <boost/crc.hpp>
#include <zlib.h>

namespace gr::unipolar::modem {
namespace {

constexpr int checked_len = header_len - 2;

unsigned header_crc(const HeaderBytes& bytes)
{
    boost::crc_ccitt_type crc;
    crc.process_bytes(bytes.data(), checked_len);
    return crc.checksum();
}

/// Four bits that catch most wrong settings. No two powers of two in range share a value.
unsigned shape_check(const dsp::Geometry& geometry) { return geometry.block_len() % 13; }

template <typename High, typename Low>
std::uint8_t nibbles(High high, Low low)
{
    return static_cast<unsigned>(high) << 4 | static_cast<unsigned>(low);
}

} // namespace

const Coding& header_coding()
{
    static const Coding coding{dsp::Modulation::bpsk, fec::codes().parse("1/2"), 0};
    return coding;
}

HeaderBytes pack_header(const Header& header, const dsp::Geometry& geometry)
{
    HeaderBytes bytes{
        nibbles(frame_version, dsp::schemes().number(geometry.scheme)),
        nibbles(header.coding.modulation, fec::codes().number(header.coding.code)),
        nibbles(shape_check(geometry), header.coding.seed),
        static_cast<std::uint8_t>(header.payload_len >> 8),
        static_cast<std::uint8_t>(header.payload_len)};
    const unsigned crc = header_crc(bytes);
    bytes[5] = crc >> 8;
    bytes[6] = crc;
    return bytes;
}

ParsedHeader parse_header(const HeaderBytes& bytes, const Link& link)
{
    const dsp::Geometry& geometry = link.geometry;
    const int payload_len = bytes[3] << 8 | bytes[4];
    if (header_crc(bytes) != unsigned(bytes[5] << 8 | bytes[6]))
        return {};
    const unsigned version = bytes[0] >> 4, scheme = bytes[0] & 15;
    const unsigned modulation = bytes[1] >> 4, code = bytes[1] & 15;
    if (version != frame_version)
        return {{},
                "the sender uses frame version " + std::to_string(version) +
                    ", and this receiver knows version " + std::to_string(frame_version)};
    if (!dsp::schemes().has_number(scheme) || !dsp::modulations.has_number(modulation) ||
        !fec::codes().has_number(code) || payload_len == 0)
        return {{},
                "the sender uses a scheme, modulation or code that this receiver lacks"};
    const dsp::Scheme* senders = dsp::schemes().values()[scheme];
    if (senders != geometry.scheme && !link.takes_any_scheme)
        return {{},
                "the sender's scheme is " + dsp::schemes().names()[scheme] + ", not " +
                    geometry.scheme->name()};
    if (unsigned(bytes[2] >> 4) != shape_check(geometry) ||
        geometry.fft_len % senders->fft_len_multiple() != 0)
        return {{}, "the sender's fft_len or cp_len is not this receiver's"};
    const Coding coding{static_cast<dsp::Modulation>(modulation),
                        fec::codes().values()[code], bytes[2] & 15};
    return {Header{coding, payload_len}, {}, senders};
}

std::array<std::uint8_t, crc_len> packet_crc(const HeaderBytes& header,
                                             const std::uint8_t* payload, int size)
{
    const std::uint32_t crc = crc32(crc32(0, header.data(), header_len), payload, size);
    return {std::uint8_t(crc >> 24), std::uint8_t(crc >> 16), std::uint8_t(crc >> 8),
            std::uint8_t(crc)};
}

} // namespace gr::unipolar::modem
