// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/code.h"
#include "modem/link.h"

#include <array>
#include <cstdint>
#include <optional>
#include <string>

namespace gr::unipolar::modem {

constexpr int frame_version = 1;
constexpr int max_payload_len = 65535;
constexpr int header_len = 7;
constexpr int crc_len = 4;

/// How a run of bytes becomes labels.
struct Coding {
    dsp::Modulation modulation;
    const fec::Code* code;
    int seed; ///< the scrambler's, 0 to 15
};

const Coding& header_coding();

struct Header {
    Coding coding;
    int payload_len;
};

using HeaderBytes = std::array<std::uint8_t, header_len>;

HeaderBytes pack_header(const Header& header, const dsp::Geometry& geometry);

struct ParsedHeader {
    std::optional<Header> header;
    /// Set when the check passed but this receiver cannot follow: the reason.
    std::string refusal;
    const dsp::Scheme* scheme = nullptr;
};

ParsedHeader parse_header(const HeaderBytes& bytes, const Link& link);

/// CRC-32 of the header and the payload together.
std::array<std::uint8_t, crc_len> packet_crc(const HeaderBytes& header,
                                             const std::uint8_t* payload, int size);

} // namespace gr::unipolar::modem
