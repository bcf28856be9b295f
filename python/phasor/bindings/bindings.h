// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

namespace py = pybind11;

/// An array of T without gaps, converted if need be.
template <class T>
using dense = py::array_t<T, py::array::c_style | py::array::forcecast>;

void bind_kernels(py::module_& module);
void bind_blocks(py::module_& module);
void bind_records(py::module_& module);
void bind_quality(py::module_& module);
void bind_pmu(py::module_& module);
void bind_numbers(py::module_& module);
void bind_live(py::module_& module);
void bind_streams(py::module_& module);
