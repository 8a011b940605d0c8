// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::unipolar::modem {

using Bytes = std::vector<std::uint8_t>;

/// XORs with the sequence of x^15 + x^14 + 1, from its byte 2048 * seed. Its own inverse.
void scramble(Bytes& bytes, int seed);

/// Splits bytes into `count` labels of `width` bits, high bits first. Missing bytes are
/// zero.
void unpack(Bytes& bytes, int width, int count, Bytes& labels);

/// The inverse, for `count` bytes. May grow `labels`.
void pack(Bytes& labels, int width, int count, Bytes& bytes);

} // namespace gr::unipolar::modem
