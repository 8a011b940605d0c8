# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.20)
project(gr-unipolar VERSION 2.0.0 LANGUAGES CXX C
        DESCRIPTION "Unipolar OFDM for GNU Radio")

option(UNIPOLAR_WERROR "Treat compiler warnings as errors" OFF)
option(UNIPOLAR_UNIT_TESTS "Build the unit tests of the kernels" OFF)
set(UNIPOLAR_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
include(GNUInstallDirs)

# GNU Radio names the Python that it was built for, whichever comes first on PATH.
set(ENABLE_TESTING OFF)
find_package(Gnuradio REQUIRED COMPONENTS blocks fec fft filter uhd)
find_package(UHD REQUIRED)
include(cmake/MinimumVersions.cmake)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(ZLIB REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)

add_compile_options(-Wall -Wextra $<$<BOOL:${UNIPOLAR_WERROR}>:-Werror>)
if(UNIPOLAR_SANITIZE)
    add_compile_options(-fsanitize=${UNIPOLAR_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${UNIPOLAR_SANITIZE})
endif()

add_subdirectory(lib)
if(UNIPOLAR_UNIT_TESTS)
    add_subdirectory(tests/unit)
endif()
if(UNIPOLAR_SANITIZE)
    add_subdirectory(tests/native)
else()
    add_subdirectory(python/unipolar)
    include(cmake/Stubs.cmake)
    include(cmake/Install.cmake)
endif()
