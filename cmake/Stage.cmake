# SPDX-License-Identifier: GPL-3.0-or-later
# Lays the package out under stage/ as links to the sources beside the extension, so that it
# runs from the build folder and a Python edit needs no rebuild.
set(stage "${PROJECT_BINARY_DIR}/stage/gnuradio/phasor")
file(MAKE_DIRECTORY "${stage}")
file(GLOB entries CONFIGURE_DEPENDS python/phasor/[a-z]* python/phasor/_*.py*)
foreach(entry IN LISTS entries)
    get_filename_component(name "${entry}" NAME)
    file(CREATE_LINK "${entry}" "${stage}/${name}" SYMBOLIC)
endforeach()
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${stage}")
