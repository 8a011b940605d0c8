# SPDX-License-Identifier: GPL-3.0-or-later
# Refuses a GNU Radio or a UHD that is older than Ubuntu 22.04's.

function(require_version name found minimum place)
    if(found VERSION_LESS minimum)
        message(FATAL_ERROR
            "gr-unipolar needs ${name} ${minimum} or later, but found ${found} in ${place}. "
            "Debian 12 and Ubuntu 22.04 have packages that are new enough.")
    endif()
endfunction()

require_version("GNU Radio" "${Gnuradio_VERSION}" 3.10.1 "${Gnuradio_DIR}")

# GNU Radio's FindUHD can fall back on pkg-config, and then it ignores the version.
list(GET UHD_INCLUDE_DIRS 0 uhd_headers)
file(STRINGS "${uhd_headers}/uhd/version.hpp" uhd_abi REGEX "define UHD_VERSION_ABI_STRING")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)+" uhd_version "${uhd_abi}")
require_version(UHD "${uhd_version}" 4.1 "${uhd_headers}")
