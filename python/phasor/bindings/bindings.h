// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/pybind11.h>

namespace py = pybind11;

void bind_kernels(py::module_& module);
void bind_blocks(py::module_& module);
void bind_records(py::module_& module);
void bind_pmu(py::module_& module);
void bind_live(py::module_& module);
void bind_streams(py::module_& module);
