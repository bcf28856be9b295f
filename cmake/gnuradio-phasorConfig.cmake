# SPDX-License-Identifier: GPL-3.0-or-later
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10)
find_dependency(Volk)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-phasorTargets.cmake")
