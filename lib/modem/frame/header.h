// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/coding.h"
#include "modem/frame/layout.h"
#include "modem/frame/waveform.h"

#include <string>

/// The two versions of the header. docs/frame-format.md is the specification.
///
/// Version 1 is one symbol. In version 2, the first symbol only announces the version and
/// the number of copies. The fields follow, and then an extension if there is one. The
/// more robust the payload is, the more copies of the fields and the extension are sent.
namespace gr::unipolar::modem {

constexpr int max_payload_len = 65535;
constexpr int crc_len = 4;
/// Both lengths are in bytes, and include a CRC-16.
constexpr int first_symbol_len = 7, fields_len = 15;
constexpr int header_crc_len = 2;
constexpr int copy_counts[] = {1, 2, 4, 8};

/// The codings of the header's first symbol, and of its later symbols.
const Coding& first_symbol_coding();
const Coding& later_symbol_coding();

/// The sender's levels, in units of sigma_x. No sample exceeds bias + headroom.
struct Drive {
    /// A header states both levels in whole steps.
    static constexpr float steps_per_sigma = 20;

    float bias = 0, headroom = 0;

    float peak() const { return bias + headroom; }
};

/// The peak's power over the training's mean power.
inline float peak_to_training_db(const dsp::Geometry& geometry, Drive drive)
{
    const dsp::Levels levels = geometry.scheme->levels();
    const float floor = drive.bias - levels.min_bias, height = levels.training_height;
    return dsp::decibels(drive.peak() * drive.peak() /
                         (floor * (floor + height) + height * height / 2));
}

struct Header {
    dsp::Geometry geometry;
    Coding coding;
    int payload_len;
    /// Version 1 does not state the levels, and leaves them at zero.
    Drive drive = {};
    /// How often the fields are sent. It is zero in version 1.
    int copies = 0;
    /// The header as it is sent. In version 2, that is the fields and the extension.
    Bytes bytes = {};

    int version() const { return copies > 0 ? 2 : 1; }
    std::string modulation_name() const
    {
        return geometry.scheme->own() ? "own" : coding.modulation_name();
    }
    int symbols() const { return symbols_for(copies, bytes.size()); }
    static int symbols_for(int copies, int size);
    int payload_symbols() const
    {
        return coding.share(geometry, payload_len + crc_len).symbols;
    }
    /// Throws if the burst is longer than a receiver holds.
    BurstLayout layout(int sps) const
    {
        return {geometry, payload_symbols(), symbols(), sps};
    }
};

/// The header for a burst, in version 1 if that version can describe the burst.
Header make_header(const dsp::Geometry& geometry, const Coding& coding, int payload_len,
                   Drive drive);

/// The first symbol of version 2.
Bytes announcement(int copies);
/// In a copy of a later symbol, point k lies on subcarrier k + copy_shift(), cyclically.
/// Any band with 1 / `copies` of the subcarriers then holds every point.
int copy_shift(int copy, int copies);

/// If no member is set, the bytes were damaged.
struct ParsedHeader {
    std::optional<Header> header = {};
    /// Why this receiver cannot follow a header whose CRC matched.
    std::string refusal = {};
    /// The number of copies, if the symbol was version 2's announcement.
    int copies = 0;
};

ParsedHeader parse_first_symbol(const Bytes& bytes, const Waveform& waveform);

/// True if `part` ends with the CRC-16 of what comes before.
bool is_intact(const Bytes& part);
/// The length of the extension behind these fields, with its CRC.
int extension_len(const Bytes& fields);
/// `bytes` are intact fields, and their intact extension.
ParsedHeader parse_fields(const Bytes& bytes, int copies, const Waveform& waveform);

/// A whole header of either version, from its `bytes` and `copies`.
ParsedHeader parse_header(const Bytes& bytes, long copies, const Waveform& waveform);

/// The payload, and then the CRC-32 of the header and the payload together.
Bytes make_message(const Header& header, const std::uint8_t* payload);
bool is_intact(const Header& header, const Bytes& message);

} // namespace gr::unipolar::modem
