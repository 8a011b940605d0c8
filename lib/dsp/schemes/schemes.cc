// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/schemes/scheme.h"

namespace gr::unipolar::dsp {

// Each of these is defined in the file of its name.
const Scheme *flip(), *aco(), *dco();

const Choices<const Scheme*>& schemes()
{
    static const Choices<const Scheme*> all{"scheme", {flip(), aco(), dco()}};
    return all;
}

} // namespace gr::unipolar::dsp
