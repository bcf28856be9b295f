# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-phasor VERSION ${version} LANGUAGES C CXX
        DESCRIPTION "Power-system waveforms to phasors, as GNU Radio blocks")

option(PHASOR_WERROR "Treat compiler warnings as errors" OFF)
option(PHASOR_AVX512 "Use AVX-512 where the processor has it; turn off to measure AVX2" ON)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/FindGnuradioPython.cmake)
find_package(Gnuradio 3.10 REQUIRED)
find_package(Volk REQUIRED)
# Any other pybind11 than GNU Radio's own fails at import with "unknown base type".
find_package(pybind11 CONFIG REQUIRED
             NO_CMAKE_PATH NO_CMAKE_ENVIRONMENT_PATH NO_PACKAGE_ROOT_PATH)

# Without fused multiply-add a loop's vector body and its scalar tail round alike, so the
# output does not depend on how the stream is cut, nor on the processor.
set(exact_arithmetic -ffp-contract=off -fno-math-errno -fno-trapping-math)
add_compile_options(-Wall -Wextra -Wno-psabi ${exact_arithmetic} $<$<BOOL:${PHASOR_WERROR}>:-Werror>)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS lib/*.cc)
if(SKBUILD)
    add_library(gnuradio-phasor STATIC ${library_sources})
else()
    add_library(gnuradio-phasor SHARED ${library_sources})
endif()
target_compile_features(gnuradio-phasor PUBLIC cxx_std_17)
if(NOT PHASOR_AVX512)
    target_compile_definitions(gnuradio-phasor PRIVATE PHASOR_NO_AVX512)
endif()
target_include_directories(gnuradio-phasor PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-phasor PUBLIC gnuradio::gnuradio-runtime Volk::volk)
set_target_properties(gnuradio-phasor PROPERTIES POSITION_INDEPENDENT_CODE ON
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

file(GLOB binding_sources CONFIGURE_DEPENDS python/phasor/bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE gnuradio-phasor)
target_compile_options(_native PRIVATE -O1)
target_compile_definitions(_native PRIVATE PHASOR_VERSION="${PROJECT_VERSION}")
# conda-forge builds GNU Radio with parts of pybind11's ABI tag left empty, and says so in this
# file. An extension with another tag cannot see GNU Radio's types.
file(STRINGS "${Gnuradio_DIR}/GrPybind.cmake" abi_lines REGEX "PYBIND11_[A-Z_]+=\"\"")
string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"\"" abi_definitions "${abi_lines}")
target_compile_definitions(_native PRIVATE ${abi_definitions})

# Parsing the headers of GNU Radio and pybind11 takes most of the build, so the files that need them
# are compiled several at a time.
set_target_properties(gnuradio-phasor _native PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
file(GLOB kernel_sources CONFIGURE_DEPENDS lib/kernel/*.cc)
set_source_files_properties(${kernel_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# This file holds the code that copies a kernel, which at -O1 takes a quarter of a short estimate.
set_source_files_properties(python/phasor/bindings/kernels.cc PROPERTIES COMPILE_OPTIONS -O3)

if(NOT SKBUILD)
    include(cmake/Stage.cmake)
endif()
include(cmake/Install.cmake)
