# SPDX-License-Identifier: GPL-3.0-or-later
# Everything finds its neighbours by relative path, so no prefix needs ldconfig.
if(NOT GR_PYTHON_SITE)
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_site.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_SITE COMMAND_ERROR_IS_FATAL ANY)
endif()
set(package_dir ${GR_PYTHON_SITE}/gnuradio/unipolar)
set(data_dir ${CMAKE_INSTALL_DATADIR}/gr-unipolar)

function(write_command target site_from_bin)
    file(READ ${PROJECT_SOURCE_DIR}/apps/gr_unipolar script)
    string(REPLACE "#!/usr/bin/python3" "#!${PYTHON_EXECUTABLE}" script "${script}")
    string(REPLACE "@SITE_FROM_BIN@" "${site_from_bin}" script "${script}")
    file(GENERATE OUTPUT ${target} CONTENT "${script}" FILE_PERMISSIONS
         OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
endfunction()
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS apps/gr_unipolar)
file(RELATIVE_PATH site_from_bin /${CMAKE_INSTALL_BINDIR} /${GR_PYTHON_SITE})
write_command(${PROJECT_BINARY_DIR}/bin/gr_unipolar ../python)
write_command(${PROJECT_BINARY_DIR}/staged/gr_unipolar ${site_from_bin})

file(RELATIVE_PATH lib_from_package /${package_dir} /${CMAKE_INSTALL_LIBDIR})
set_target_properties(_native _runtime PROPERTIES INSTALL_RPATH $ORIGIN/${lib_from_package})

install(TARGETS gnuradio-unipolar EXPORT gnuradio-unipolar)
install(EXPORT gnuradio-unipolar NAMESPACE gnuradio:: FILE gnuradio-unipolarConfig.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-unipolar)
install(DIRECTORY include/ ${PROJECT_BINARY_DIR}/include/gnuradio TYPE INCLUDE)
install(TARGETS _native _runtime DESTINATION ${package_dir})
install(TARGETS unipolar-virtual-usrp DESTINATION ${package_dir}/uhd_modules)
install(FILES ${PROJECT_BINARY_DIR}/python/gnuradio/unipolar/_build.json ${stubs}
        DESTINATION ${package_dir})
install(DIRECTORY python/unipolar/ DESTINATION ${package_dir}
        FILES_MATCHING PATTERN *.py PATTERN *.csv PATTERN py.typed
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(PROGRAMS ${PROJECT_BINARY_DIR}/staged/gr_unipolar TYPE BIN)
install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks
        FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${data_dir}/examples FILES_MATCHING PATTERN *.grc PATTERN *.cc PATTERN *.txt
        PATTERN schemes.py)
install(DIRECTORY apps/ DESTINATION ${data_dir}/scripts USE_SOURCE_PERMISSIONS
        FILES_MATCHING PATTERN *.py PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md LICENSE TYPE DOC)

# UHD's own tools load modules only from beside libuhd, so a system-wide install links there.
if(CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?/?$")
    list(GET UHD_LIBRARIES 0 libuhd)
    get_filename_component(uhd_lib_dir ${libuhd} DIRECTORY)
    set(module_name libunipolar-virtual-usrp.so)
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/staged)
    file(CREATE_LINK ${CMAKE_INSTALL_PREFIX}/${package_dir}/uhd_modules/${module_name}
         ${PROJECT_BINARY_DIR}/staged/${module_name} SYMBOLIC)
    install(FILES ${PROJECT_BINARY_DIR}/staged/${module_name} DESTINATION ${uhd_lib_dir}/uhd/modules)
endif()

# The list of files goes with them, so that uninstalling needs no checkout.
install(PROGRAMS cmake/uninstall DESTINATION ${data_dir})
install(CODE "
    string(JOIN \"\\n\" files \${CMAKE_INSTALL_MANIFEST_FILES})
    if(\"\$ENV{DESTDIR}\" STREQUAL \"\")
        file(WRITE \"\${CMAKE_INSTALL_PREFIX}/${data_dir}/installed-files\" \"\${files}\\n\")
    endif()")
add_custom_target(uninstall COMMAND ${CMAKE_INSTALL_PREFIX}/${data_dir}/uninstall VERBATIM)
