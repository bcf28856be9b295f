// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/phasor/kernel/clip_detector.h>
#include <gnuradio/phasor/kernel/csv_rows.h>
#include <gnuradio/phasor/kernel/interpolator.h>

namespace
{

namespace kernel = gr::phasor::kernel;

kernel::interpolator make_interpolator(const dense<float>& taps)
{
    return {{taps.data(), taps.data() + taps.size()}, std::size_t(taps.shape(1))};
}

dense<float> interpolate(const kernel::interpolator& self, const dense<float>& samples,
                         const dense<double>& positions)
{
    if (samples.ndim() != 2)
        throw py::value_error("the samples must be an array [channel, time]");
    const py::ssize_t channels = samples.shape(0), available = samples.shape(1);
    const py::ssize_t count = positions.size();
    dense<float> result({channels, count});
    float* out = result.mutable_data();
    {
        py::gil_scoped_release unlocked;
        self.process(samples.data(), channels, available, positions.data(), out, count);
    }
    return result;
}

py::object csv_rows(const dense<double>& times, const dense<float>& values,
                    const dense<double>& unix_times, const dense<bool>& marks)
{
    const py::ssize_t rows = times.size();
    if (values.ndim() != 2 || values.shape(0) != rows || unix_times.size() != rows ||
        marks.ndim() != 2 || marks.shape(0) != rows)
        throw py::value_error("the values and the marks must be arrays [time, column]");
    const kernel::csv_table table{std::size_t(rows),
                                  std::size_t(values.shape(1)),
                                  std::size_t(marks.shape(1)),
                                  times.data(),
                                  values.data(),
                                  unix_times.data(),
                                  marks.data()};
    dense<std::uint8_t> text(kernel::csv_rows_capacity(table));
    char *start = reinterpret_cast<char*>(text.mutable_data()), *end;
    {
        py::gil_scoped_release unlocked;
        end = kernel::write_csv_rows(table, start);
    }
    return py::memoryview(text)[py::slice(0, end - start, 1)];
}

py::object read_csv_rows(std::string_view text, std::size_t columns)
{
    if (columns == 0)
        throw py::value_error("a row needs a column");
    dense<double> values((text.size() + 1) / 2);
    const py::ssize_t rows = kernel::read_csv_rows(text, columns, values.mutable_data());
    return values[py::slice(0, rows * columns, 1)].attr("reshape")(rows, columns);
}

py::list clipped_ranges(kernel::clip_detector& self, const dense<float>& samples)
{
    std::vector<kernel::clip_detector::range> found;
    self.process(samples.data(), samples.size(), found);
    py::list ranges;
    for (const auto& [start, known_at, stop] : found)
        ranges.append(py::make_tuple(start, known_at, stop));
    return ranges;
}

} // namespace

void bind_records(py::module_& module)
{
    py::class_<kernel::interpolator>(module, "interpolator")
        .def(py::init(&make_interpolator))
        .def("process", &interpolate);
    py::class_<kernel::clip_detector>(module, "clip_detector")
        .def(py::init<double, float, float, bool>())
        .def("process", &clipped_ranges)
        .def("rewind", &kernel::clip_detector::rewind);
    module.def("csv_rows", &csv_rows);
    module.def("read_csv_rows", &read_csv_rows);
}
