# SPDX-License-Identifier: GPL-3.0-or-later
# Install rules for a wheel, a prefix and a Debian package.
if(SKBUILD)
    set(package_dir gnuradio/phasor)
    set(data_dir "${SKBUILD_DATA_DIR}/share")
else()
    set(package_dir "${GR_PYTHON_DIR}/gnuradio/phasor")
    set(data_dir "${CMAKE_INSTALL_DATADIR}")
endif()

install(TARGETS _native DESTINATION "${package_dir}")
install(DIRECTORY python/phasor/ DESTINATION "${package_dir}"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${data_dir}/gnuradio/grc/blocks")
install(DIRECTORY examples/ DESTINATION "${data_dir}/gnuradio/examples/phasor"
        PATTERN __pycache__ EXCLUDE)
if(SKBUILD)
    return()
endif()

# Relative paths let the installed tree move, and spare the user ldconfig and PYTHONPATH.
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH to_library "${python_dir}/gnuradio/phasor" "${CMAKE_INSTALL_FULL_LIBDIR}")
file(RELATIVE_PATH to_packages "${CMAKE_INSTALL_FULL_BINDIR}" "${python_dir}")
set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
configure_file(cmake/gr_phasor.in gr_phasor @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/gr_phasor" TYPE BIN)

include(CMakePackageConfigHelpers)
set(config_dir "${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-phasor")
install(TARGETS gnuradio-phasor EXPORT gnuradio-phasorTargets)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT gnuradio-phasorTargets NAMESPACE gnuradio:: DESTINATION "${config_dir}")
write_basic_package_version_file(gnuradio-phasorConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/gnuradio-phasorConfig.cmake
              "${PROJECT_BINARY_DIR}/gnuradio-phasorConfigVersion.cmake"
        DESTINATION "${config_dir}")
install(FILES README.md CHANGELOG.md CONTRIBUTING.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-phasor developers")
set(CPACK_PACKAGE_DESCRIPTION "Phasor estimators, a PMU, fault analysis and the gr_phasor command.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_STRIP_FILES ON)
file(STRINGS scripts/debian-packages run_packages REGEX "^run ")
string(REGEX REPLACE "run +" "" run_packages "${run_packages}")
string(REGEX REPLACE "[ ;]+" ", " CPACK_DEBIAN_PACKAGE_DEPENDS "${run_packages}")
include(CPack)
