// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/phasor/capture.h>
#include <pybind11/chrono.h>
#include <pybind11/numpy.h>

#include <algorithm>
#include <cmath>

namespace
{

using gr::phasor::capture;

py::object read_batch(capture& self, capture::seconds timeout, int least)
{
    const auto rows = [&] {
        const py::gil_scoped_release unlocked;
        return self.read(timeout, std::max(least, 1));
    }();
    if (rows.empty())
        return py::none();
    py::array_t<float> samples({rows.size(), rows[0].size()});
    float* out = samples.mutable_data();
    for (const auto& row : rows)
        out = std::copy(row.begin(), row.end(), out);
    return samples;
}

py::ssize_t first_step(const dense<float>& samples, py::ssize_t start, py::ssize_t stop,
                       py::ssize_t cycle, float threshold)
{
    if (cycle < 0 || start < 2 * cycle || stop > samples.size())
        throw py::value_error("the search needs two cycles before its start");
    const float* x = samples.data();
    for (py::ssize_t n = start; n < stop; ++n)
        if (std::fabs(x[n] - x[n - cycle] - x[n - cycle] + x[n - 2 * cycle]) > threshold)
            return n;
    return stop;
}

} // namespace

void bind_live(py::module_& module)
{
    module.def("first_step", &first_step,
               "Where the second difference from cycle to cycle first exceeds the threshold, or "
               "else `stop`.");
    py::class_<capture>(module, "capture")
        .def(py::init([](const gr::basic_block_sptr& source, int ports, int batch, int backlog) {
            return std::make_unique<capture>(std::dynamic_pointer_cast<gr::sync_block>(source),
                                             ports, batch, backlog);
        }))
        .def("read", &read_batch, py::arg("timeout_s"), py::arg("least") = 1)
        .def("is_alive", &capture::is_alive)
        .def("stop", &capture::stop, py::call_guard<py::gil_scoped_release>());
}
