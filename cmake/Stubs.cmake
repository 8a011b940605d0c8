# SPDX-License-Identifier: GPL-3.0-or-later
# The type stubs of the extension modules are made from the modules themselves.
set(package ${PROJECT_BINARY_DIR}/python/gnuradio/unipolar)
set(stubs ${package}/_native.pyi ${package}/_runtime.pyi)
add_custom_command(OUTPUT ${stubs}
    COMMAND ${PYTHON_EXECUTABLE} -B ${CMAKE_CURRENT_LIST_DIR}/stubs.py ${package}
    DEPENDS _native _runtime ${CMAKE_CURRENT_LIST_DIR}/stubs.py VERBATIM)
add_custom_target(stubs ALL DEPENDS ${stubs})
