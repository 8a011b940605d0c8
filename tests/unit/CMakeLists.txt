# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Boost REQUIRED COMPONENTS unit_test_framework)
file(GLOB unit_sources CONFIGURE_DEPENDS *.cc)
add_executable(unit_tests ${unit_sources})
target_compile_definitions(unit_tests PRIVATE BOOST_TEST_DYN_LINK)
target_compile_options(unit_tests PRIVATE -O1)
target_link_libraries(unit_tests PRIVATE unipolar-core Boost::unit_test_framework)
