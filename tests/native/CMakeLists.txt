# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(stress stress.cc)
target_include_directories(stress SYSTEM PRIVATE ${UHD_INCLUDE_DIRS})
target_link_libraries(stress PRIVATE gnuradio-unipolar unipolar-core gnuradio::gnuradio-blocks ${UHD_LIBRARIES})

if(UNIPOLAR_SANITIZE MATCHES fuzzer)
    foreach(fuzzer fuzz_receiver fuzz_rows)
        add_executable(${fuzzer} ${fuzzer}.cc)
        target_link_libraries(${fuzzer} PRIVATE unipolar-core)
        target_link_options(${fuzzer} PRIVATE -fsanitize=fuzzer)
    endforeach()
endif()
