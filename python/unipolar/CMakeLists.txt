# SPDX-License-Identifier: GPL-3.0-or-later
find_package(pybind11 CONFIG REQUIRED)

# The build tree holds the package as it will be installed, with links to the sources.
set(package ${PROJECT_BINARY_DIR}/python/gnuradio/unipolar)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
file(GLOB public_headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/gnuradio/unipolar/*.h)
set(bound_blocks ${PROJECT_BINARY_DIR}/include/bound_blocks.h)
add_custom_command(OUTPUT ${bound_blocks}
    COMMAND ${PYTHON_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/bind_blocks.py ${bound_blocks}
            ${public_headers}
    DEPENDS ${public_headers} ${PROJECT_SOURCE_DIR}/cmake/bind_blocks.py VERBATIM)
pybind11_add_module(_native NO_EXTRAS ${binding_sources} ${bound_blocks})
target_link_libraries(_native PRIVATE gnuradio-unipolar unipolar-core)
pybind11_add_module(_runtime NO_EXTRAS bindings/runtime/module.cc)
target_include_directories(_runtime PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_include_directories(_runtime SYSTEM PRIVATE ${UHD_INCLUDE_DIRS})
target_link_libraries(_runtime PRIVATE gnuradio-unipolar ${UHD_LIBRARIES})
# conda-forge builds GNU Radio's bindings under an ABI name of its own, and ours must have the same.
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake has_own_abi REGEX "PYBIND11_BUILD_ABI=\"\"")
foreach(module _native _runtime)
    target_compile_options(${module} PRIVATE -O1)
    if(has_own_abi)
        target_compile_definitions(${module} PRIVATE PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
    endif()
    set_target_properties(${module} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package} UNITY_BUILD ON)
endforeach()

file(GLOB_RECURSE python_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
     *.py *.pyi *.csv py.typed)
file(GLOB_RECURSE stale_links ${package}/*.py ${package}/*.pyi)
foreach(link IN LISTS stale_links)
    if(NOT EXISTS ${link})
        file(REMOVE ${link})
    endif()
endforeach()
foreach(source IN LISTS python_sources)
    get_filename_component(folder ${package}/${source} DIRECTORY)
    file(MAKE_DIRECTORY ${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${source} ${package}/${source} SYMBOLIC)
endforeach()

file(GLOB definitions CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/grc/*.block.yml)
add_custom_command(OUTPUT ${package}/_build.json
    COMMAND ${PYTHON_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/block_help.py facts
            ${package}/_build.json version=${PROJECT_VERSION} gnuradio=${Gnuradio_VERSION}
    DEPENDS ${definitions} ${PROJECT_SOURCE_DIR}/cmake/block_help.py VERBATIM)
add_custom_target(build-facts ALL DEPENDS ${package}/_build.json)

# With this folder on PYTHONPATH, the build wins over any installed copy.
file(WRITE ${PROJECT_BINARY_DIR}/python/gnuradio/__init__.py
     "__path__ = __import__('pkgutil').extend_path(__path__, __name__)\n")
