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

HeaderBytes pack_header(const Header& header, const dsp::Geometry& geometry)
{
    HeaderBytes bytes{nibbles(frame_version, geometry.scheme),
                      nibbles(header.coding.modulation, header.coding.fec),
                      nibbles(shape_check(geometry), header.coding.seed),
                      static_cast<std::uint8_t>(header.payload_len >> 8),
                      static_cast<std::uint8_t>(header.payload_len)};
    const unsigned crc = header_crc(bytes);
    bytes[5] = crc >> 8;
    bytes[6] = crc;
    return bytes;
}

ParsedHeader parse_header(const HeaderBytes& bytes, const dsp::Geometry& geometry)
{
    const int payload_len = bytes[3] << 8 | bytes[4];
    if (header_crc(bytes) != unsigned(bytes[5] << 8 | bytes[6]))
        return {};
    const unsigned version = bytes[0] >> 4, scheme = bytes[0] & 15;
    const unsigned modulation = bytes[1] >> 4, fec = bytes[1] & 15;
    if (version != frame_version)
        return {{},
                "the sender uses frame version " + std::to_string(version) +
                    ", and this receiver knows version " + std::to_string(frame_version)};
    if (!dsp::schemes.has_code(scheme) || !dsp::modulations.has_code(modulation) ||
        !dsp::fecs.has_code(fec) || payload_len == 0)
        return {{},
                "the sender uses a scheme, modulation or code that this receiver lacks"};
    if (static_cast<dsp::Scheme>(scheme) != geometry.scheme)
        return {{},
                std::string("the sender's scheme is ") + dsp::schemes.names[scheme] +
                    ", not " + dsp::schemes.name(geometry.scheme)};
    if (unsigned(bytes[2] >> 4) != shape_check(geometry))
        return {{}, "the sender's fft_len or cp_len is not this receiver's"};
    const Coding coding{static_cast<dsp::Modulation>(modulation),
                        static_cast<dsp::Fec>(fec), bytes[2] & 15};
    return {Header{coding, payload_len}, {}};
}

std::uint32_t packet_crc(const HeaderBytes& header, const std::uint8_t* payload, int size)
{
    return crc32(crc32(0, header.data(), header_len), payload, size);
}

} // namespace gr::unipolar::modem
