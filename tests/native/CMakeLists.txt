# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(stress stress.cc)
target_include_directories(stress SYSTEM PRIVATE ${UHD_INCLUDE_DIRS})
target_link_libraries(stress PRIVATE gnuradio-unipolar gnuradio::gnuradio-blocks ${UHD_LIBRARIES})

if(UNIPOLAR_SANITIZE MATCHES fuzzer)
    add_executable(fuzz_receiver fuzz_receiver.cc)
    target_link_libraries(fuzz_receiver PRIVATE unipolar-core)
    target_link_options(fuzz_receiver PRIVATE -fsanitize=fuzzer)
endif()
