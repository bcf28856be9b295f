# SPDX-License-Identifier: GPL-3.0-or-later
# Install rules for a wheel and for a system prefix.
if(SKBUILD)
    set(package_dir gnuradio/phasor)
    set(data_dir "${SKBUILD_DATA_DIR}/share")
else()
    set(package_dir lib/python3/dist-packages/gnuradio/phasor)
    set(data_dir "${CMAKE_INSTALL_DATADIR}")
endif()
install(TARGETS _native DESTINATION "${package_dir}")
install(DIRECTORY python/phasor/ DESTINATION "${package_dir}"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${data_dir}/gnuradio/grc/blocks")
