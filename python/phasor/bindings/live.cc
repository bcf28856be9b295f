// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/phasor/capture.h>
#include <pybind11/chrono.h>
#include <pybind11/numpy.h>

#include <algorithm>

namespace
{

using gr::phasor::capture;

py::object read_batch(capture& self, capture::seconds timeout)
{
    const auto rows = [&] {
        const py::gil_scoped_release unlocked;
        return self.read(timeout);
    }();
    if (rows.empty())
        return py::none();
    py::array_t<float> samples({rows.size(), rows[0].size()});
    float* out = samples.mutable_data();
    for (const auto& row : rows)
        out = std::copy(row.begin(), row.end(), out);
    return samples;
}

} // namespace

void bind_live(py::module_& module)
{
    py::class_<capture>(module, "capture")
        .def(py::init([](const gr::basic_block_sptr& source, int ports, int batch, int backlog) {
            return std::make_unique<capture>(std::dynamic_pointer_cast<gr::sync_block>(source),
                                             ports, batch, backlog);
        }))
        .def("read", &read_batch)
        .def("is_alive", &capture::is_alive)
        .def("stop", &capture::stop, py::call_guard<py::gil_scoped_release>());
}
