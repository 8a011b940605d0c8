# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS base/*.cc dsp/*.cc fec/*.cc ofdm/*.cc modem/*.cc text/*.cc)
add_library(unipolar-core STATIC ${core_sources})
target_include_directories(unipolar-core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(unipolar-core
    PUBLIC gnuradio::gnuradio-fec gnuradio::gnuradio-fft gnuradio::gnuradio-filter
           Volk::volk PkgConfig::FFTW ZLIB::ZLIB
    PRIVATE Eigen3::Eigen)
# These let loops vectorise. Unlike -ffast-math they keep NaN, which the guards rely on.
target_compile_options(unipolar-core
    PUBLIC -fopenmp-simd -fno-math-errno -fno-trapping-math
           $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
           $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
# Parsing the same headers again for each file would be a third of the build's time.
target_precompile_headers(unipolar-core PRIVATE
    <algorithm> <array> <cmath> <complex> <functional> <map> <memory> <numeric> <optional>
    <sstream> <string> <variant> <vector> <volk/volk_alloc.hh>)

# The structures of settings, and their bindings, are made from one table.
set(from_settings ${PROJECT_SOURCE_DIR}/cmake/from_settings.py)
execute_process(COMMAND ${PYTHON_EXECUTABLE} ${from_settings} headers ${PROJECT_BINARY_DIR}/include
                COMMAND_ERROR_IS_FATAL ANY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
             ${from_settings} ${PROJECT_SOURCE_DIR}/python/unipolar/_common/setting_table.py)

file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)
add_library(gnuradio-unipolar SHARED ${block_sources})
target_include_directories(gnuradio-unipolar
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
           $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-unipolar PUBLIC gnuradio::gnuradio-runtime PRIVATE unipolar-core)
set_target_properties(gnuradio-unipolar PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# UHD tries to load every file in a module folder, so this one has a folder to itself.
file(GLOB usrp_sources CONFIGURE_DEPENDS virtual_usrp/*.cc)
add_library(unipolar-virtual-usrp MODULE ${usrp_sources})
target_include_directories(unipolar-virtual-usrp SYSTEM PRIVATE ${UHD_INCLUDE_DIRS})
target_link_libraries(unipolar-virtual-usrp
    PRIVATE unipolar-core ${UHD_LIBRARIES} Threads::Threads rt)
set_target_properties(unipolar-virtual-usrp PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/gnuradio/unipolar/uhd_modules)

# GNU Radio's and UHD's headers take longer to compile than these files do, so each is one unit.
set_target_properties(gnuradio-unipolar unipolar-virtual-usrp PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
