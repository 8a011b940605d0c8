# SPDX-License-Identifier: GPL-3.0-or-later
# cmake -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build && build/usrp_link type=virtual
cmake_minimum_required(VERSION 3.16)
project(usrp_link C CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks uhd)
find_package(gnuradio-unipolar REQUIRED)

add_executable(usrp_link usrp_link.cc)
target_link_libraries(usrp_link
    gnuradio::gnuradio-unipolar gnuradio::gnuradio-uhd gnuradio::gnuradio-blocks)
