// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/header.h"

#include <boost/crc.hpp>
#include <zlib.h>

namespace gr::unipolar::modem {
namespace {

/// Version 1 can name only the first three schemes and the first four codes.
constexpr unsigned first_schemes = 3, first_codes = 4;
/// The number that stands in place of a modulation when the extension holds a loading.
constexpr unsigned loaded = 15;
/// The number of a user's own scheme, which no scheme of ours will ever get.
constexpr unsigned own_number = 15;
constexpr int band_bits = 6, loading_len = Loading::band_count * band_bits / 8;
/// One copy of the fields needs no more SNR than a payload of this many bits a chip.
constexpr double bits_per_chip_for_one_copy = 0.48;
/// Under this headroom the header loses power to the peak limit, where the payload of a
/// user's own scheme may lose none.
constexpr float own_clipped_header = 1.5F;

const char* const lacking =
    "the sender uses a scheme, modulation or code that this receiver lacks";

unsigned crc_16(const std::uint8_t* bytes, int size)
{
    boost::crc_ccitt_type crc;
    crc.process_bytes(bytes, size);
    return crc.checksum();
}

/// Four bits that show most mismatches of fft_len and cp_len. With no prefix, each power
/// of two that fft_len can be gives another value.
unsigned shape_check(const dsp::Geometry& geometry) { return geometry.block_len() % 13; }

std::uint8_t nibbles(unsigned high, unsigned low) { return high << 4 | (low & 15); }
std::uint8_t high_byte(unsigned value) { return value >> 8; }
std::uint8_t low_byte(unsigned value) { return value; }
int word_at(const Bytes& bytes, int place)
{
    return bytes[place] << 8 | bytes[place + 1];
}

Bytes checked(Bytes bytes)
{
    const unsigned crc = crc_16(bytes.data(), bytes.size());
    bytes.push_back(high_byte(crc));
    bytes.push_back(low_byte(crc));
    return bytes;
}

std::array<std::uint8_t, crc_len> packet_crc(const Header& header,
                                             const std::uint8_t* payload)
{
    const std::uint32_t crc = crc32(crc32(0, header.bytes.data(), header.bytes.size()),
                                    payload, header.payload_len);
    return {high_byte(crc >> 16), low_byte(crc >> 16), high_byte(crc), low_byte(crc)};
}

Bytes pack_loading(const Loading& loading)
{
    Bytes labels, bytes;
    for (const auto& [modulation, steps_down] : loading.bands)
        labels.push_back(modulation ? (dsp::modulations.number(*modulation) + 1) << 3 |
                                          steps_down
                                    : 0);
    dsp::pack(labels, band_bits, loading_len, bytes);
    return bytes;
}

/// Throws if a band has an unknown modulation.
void parse_loading(Bytes bytes, Coding& coding)
{
    Bytes labels;
    dsp::unpack(bytes, band_bits, Loading::band_count, labels);
    coding.loading.emplace();
    coding.modulation = dsp::Modulation::bpsk;
    for (int band = 0; band < Loading::band_count; ++band)
        if (const unsigned number = labels[band] >> 3; number > 0) {
            const dsp::Modulation modulation = dsp::modulations.values().at(number - 1);
            coding.loading->bands[band] = {modulation, labels[band] & 7};
            coding.modulation = std::max(coding.modulation, modulation);
        }
}

/// The fields with a user's own scheme, whose blocks and bits take the places of the
/// layers, the modulation and the spare byte.
Bytes with_own_shape(Bytes fields, const dsp::OwnScheme& own)
{
    fields[0] = nibbles(own_number, own.blocks);
    fields[1] = nibbles(high_byte(own.bits), fields[1]);
    fields[12] = low_byte(own.bits);
    return fields;
}

/// Each copy must fit the band that the payload uses, and the copies together must be at
/// least as robust as the payload.
int copies_for(const dsp::Geometry& geometry, const Coding& coding, Drive drive)
{
    double least = bits_per_chip_for_one_copy / coding.bits_per_chip(geometry);
    if (geometry.scheme->own() && drive.headroom < own_clipped_header)
        least *= 2;
    if (coding.loading) {
        const auto& bands = coding.loading->bands;
        const int used = std::count_if(bands.begin(), bands.end(),
                                       [](auto band) { return band.modulation; });
        least = std::max(least, double(Loading::band_count) / used);
    }
    for (const int copies : copy_counts)
        if (copies >= least)
            return copies;
    return std::end(copy_counts)[-1];
}

} // namespace

const Coding& first_symbol_coding()
{
    static const Coding coding{dsp::Modulation::bpsk, fec::codes().parse("1/2")};
    return coding;
}

const Coding& later_symbol_coding()
{
    static const Coding coding{dsp::Modulation::qpsk, fec::codes().parse("1/2")};
    return coding;
}

int Header::symbols_for(int copies, int size)
{
    const int per_symbol = 2 * header_geometry().subcarriers(),
              extension = size - fields_len;
    const int coded =
        extension > 0 ? later_symbol_coding().code->coded_len(8 * extension) : 0;
    return 1 + copies * (1 + (coded + per_symbol - 1) / per_symbol);
}

Header make_header(const dsp::Geometry& geometry, const Coding& coding, int payload_len,
                   Drive drive)
{
    Header header{geometry, coding, payload_len};
    const unsigned scheme = dsp::schemes().number(geometry.scheme),
                   code = fec::codes().number(coding.code);
    const unsigned modulation =
        coding.loading ? loaded : dsp::modulations.number(coding.modulation);
    if (scheme < first_schemes && code < first_codes && !coding.loading &&
        !coding.spreads) {
        header.bytes = checked({nibbles(1, scheme), nibbles(modulation, code),
                                nibbles(shape_check(geometry), coding.seed),
                                high_byte(payload_len), low_byte(payload_len)});
        return header;
    }

    header.coding.spreads = true;
    header.drive = drive;
    const auto steps = [](float sigmas) {
        return low_byte(std::lround(Drive::steps_per_sigma * sigmas));
    };
    header.copies = copies_for(geometry, coding, drive);
    const Bytes fields(
        {nibbles(scheme, geometry.layers), nibbles(modulation, code),
         nibbles(0, coding.seed), high_byte(payload_len), low_byte(payload_len),
         high_byte(geometry.fft_len), low_byte(geometry.fft_len),
         high_byte(geometry.cp_len), low_byte(geometry.cp_len), steps(drive.headroom),
         low_byte(coding.loading ? loading_len : 0), steps(drive.bias), 0});
    const dsp::OwnScheme* own = geometry.scheme->own();
    header.bytes = checked(own ? with_own_shape(fields, *own) : fields);
    if (coding.loading)
        for (const std::uint8_t byte : checked(pack_loading(*coding.loading)))
            header.bytes.push_back(byte);
    return header;
}

Bytes announcement(int copies)
{
    // The filler keeps the four announcements far apart, for a receiver that correlates.
    const unsigned filler = 0x9E3779B1U * copies;
    return checked({nibbles(2, copies), high_byte(filler >> 16), low_byte(filler >> 16),
                    high_byte(filler), low_byte(filler)});
}

int copy_shift(int copy, int copies)
{
    return copy * header_geometry().subcarriers() / copies;
}

bool is_intact(const Bytes& part)
{
    const int size = part.size() - header_crc_len;
    return crc_16(part.data(), size) == unsigned(word_at(part, size));
}

ParsedHeader parse_first_symbol(const Bytes& bytes, const Waveform& waveform)
{
    if (!is_intact(bytes))
        return {};
    for (const int copies : copy_counts)
        if (bytes[0] >> 4 == 2 && bytes == announcement(copies))
            return {{}, {}, copies};
    const unsigned version = bytes[0] >> 4, scheme = bytes[0] & 15;
    const unsigned modulation = bytes[1] >> 4, code = bytes[1] & 15;
    const int payload_len = word_at(bytes, 3);
    if (version != 1)
        return {{},
                "the sender uses a form of frame version " + std::to_string(version) +
                    " that this receiver lacks"};
    if (scheme >= first_schemes || modulation >= dsp::modulations.values().size() ||
        code >= first_codes || payload_len == 0)
        return {{}, lacking};

    const dsp::Geometry& own = waveform.geometry;
    const dsp::Scheme* senders = dsp::schemes().values()[scheme];
    if (senders != own.scheme && !waveform.takes_any_scheme)
        return {{},
                "the sender's scheme is " + dsp::schemes().names()[scheme] + ", not " +
                    own.scheme->name()};
    const Coding coding{static_cast<dsp::Modulation>(modulation),
                        fec::codes().values()[code], bytes[2] & 15};
    try {
        if (unsigned(bytes[2] >> 4) == shape_check(own))
            return {Header{
                {senders, own.fft_len, own.cp_len}, coding, payload_len, {}, 0, bytes}};
    } catch (const std::invalid_argument&) { // the sender's scheme refuses our fft_len
    }
    return {{}, "the sender's fft_len or cp_len is not this receiver's"};
}

int extension_len(const Bytes& fields)
{
    return fields[10] > 0 ? fields[10] + header_crc_len : 0;
}

ParsedHeader parse_fields(const Bytes& bytes, int copies, const Waveform& waveform)
{
    if (bytes[2] >> 4 != 0)
        return {{},
                "the sender uses a feature of frame version 2 that this receiver lacks"};
    const bool is_own = bytes[0] >> 4 == own_number;
    const dsp::OwnScheme* own = waveform.own_scheme.get();
    if (is_own && !own)
        return {{}, "the sender uses a scheme of its own, which this receiver lacks"};
    if (is_own &&
        (with_own_shape(bytes, *own) != bytes || word_at(bytes, 5) != own->fft_len))
        return {{},
                "the sender's own scheme has another shape than " +
                    std::string(own->name()) + ": its bits, blocks or fft_len differ"};
    try {
        const dsp::Geometry geometry(
            is_own ? own : dsp::schemes().values().at(bytes[0] >> 4), word_at(bytes, 5),
            word_at(bytes, 7), is_own ? 1 : bytes[0] & 15);
        Coding coding{
            {}, fec::codes().values().at(bytes[1] & 15), bytes[2] & 15, {}, true};
        if (const unsigned modulation = is_own ? 0 : bytes[1] >> 4;
            modulation != loaded) {
            coding.modulation = dsp::modulations.values().at(modulation);
        } else {
            dsp::require(bytes[10] >= loading_len, "its subcarrier map is missing");
            parse_loading({&bytes[fields_len], &bytes[fields_len + loading_len]}, coding);
            coding.maps(geometry);
        }
        const int payload_len =
            dsp::in_range("its length", word_at(bytes, 3), 1, max_payload_len);
        const Drive drive{bytes[11] / Drive::steps_per_sigma,
                          bytes[9] / Drive::steps_per_sigma};
        return {Header{geometry, coding, payload_len, drive, copies, bytes}};
    } catch (const std::out_of_range&) {
        return {{}, lacking};
    } catch (const std::invalid_argument& error) {
        return {{}, std::string("the sender's header is not valid: ") + error.what()};
    }
}

ParsedHeader parse_header(const Bytes& bytes, long copies, const Waveform& waveform)
{
    const int size = bytes.size();
    if (copies == 0)
        return size == first_symbol_len ? parse_first_symbol(bytes, waveform)
                                        : ParsedHeader{};
    const bool is_whole =
        std::count(std::begin(copy_counts), std::end(copy_counts), copies) &&
        size >= fields_len && size == fields_len + extension_len(bytes);
    return is_whole ? parse_fields(bytes, copies, waveform) : ParsedHeader{};
}

Bytes make_message(const Header& header, const std::uint8_t* payload)
{
    const auto crc = packet_crc(header, payload);
    Bytes message(header.payload_len + crc_len);
    std::copy(crc.begin(), crc.end(),
              std::copy_n(payload, header.payload_len, message.begin()));
    return message;
}

bool is_intact(const Header& header, const Bytes& message)
{
    const auto crc = packet_crc(header, message.data());
    return std::equal(crc.begin(), crc.end(), message.begin() + header.payload_len);
}

} // namespace gr::unipolar::modem
