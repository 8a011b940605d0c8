// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::unipolar::dsp {

using Bytes = std::vector<std::uint8_t>;

/// Splits bytes into `count` labels of `width` bits, high bits first. Missing bytes are
/// zero.
void unpack(Bytes& bytes, int width, int count, Bytes& labels);

/// The inverse, for `count` bytes. It may pad `labels`.
void pack(Bytes& labels, int width, int count, Bytes& bytes);

} // namespace gr::unipolar::dsp
