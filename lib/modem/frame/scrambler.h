// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/bits.h"

namespace gr::unipolar::modem {

/// XORs with the sequence of x^15 + x^14 + 1, starting at that sequence's byte 2048 *
/// seed. Scrambling twice restores the bytes.
void scramble(dsp::Bytes& bytes, int seed);

} // namespace gr::unipolar::modem
