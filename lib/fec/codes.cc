// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/code.h"

namespace gr::unipolar::fec {

// Each of these is defined in the file of its name.
const Code *uncoded(), *convolutional(int message_bits_per_period), *ldpc_code(int index);

const dsp::Choices<const Code*>& codes()
{
    static const dsp::Choices<const Code*> all{
        "fec",
        {uncoded(), convolutional(1), convolutional(2), convolutional(3), ldpc_code(0),
         ldpc_code(1), ldpc_code(2), ldpc_code(3)}};
    return all;
}

} // namespace gr::unipolar::fec
