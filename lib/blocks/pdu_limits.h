// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/checks.h"

#include <pmt/pmt.h>

namespace gr::unipolar {

/// A message port cannot make its publisher wait, so PDUs beyond this size are dropped.
constexpr std::size_t max_queued_bytes = 128 << 20;

/// Returns the bytes that a PDU takes in a queue that holds `queued_bytes`. Throws
/// std::logic_error if the PDU is malformed, or the queue is full.
inline std::size_t admit_pdu(const pmt::pmt_t& pdu, std::size_t queued_bytes)
{
    constexpr std::size_t bytes_per_entry = 256, max_metadata_bytes = 65536;
    dsp::require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)) &&
                     pmt::is_dict(pmt::car(pdu)),
                 "it is not a pair of a dictionary and a vector of bytes");
    const std::size_t metadata =
        pmt::is_null(pmt::car(pdu)) ? 0 : pmt::serialize_str(pmt::car(pdu)).size();
    const std::size_t bytes =
        bytes_per_entry +
        dsp::in_range("its metadata's size", metadata, 0, max_metadata_bytes) +
        pmt::length(pmt::cdr(pdu));
    dsp::require(queued_bytes + bytes <= max_queued_bytes,
                 "PDUs come faster than they can be sent, and the queue is full");
    return bytes;
}

} // namespace gr::unipolar
