// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_unipolar_EXPORTS
#define UNIPOLAR_API __GR_ATTR_EXPORT
#else
#define UNIPOLAR_API __GR_ATTR_IMPORT
#endif
