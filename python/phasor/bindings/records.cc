// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/phasor/kernel/clip_detector.h>
#include <gnuradio/phasor/kernel/csv_rows.h>
#include <gnuradio/phasor/kernel/interpolator.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>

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

dense<float> interpolate_evenly(const kernel::interpolator& self, const dense<float>& samples,
                                double whole, double fraction, std::int64_t made, double step,
                                double beyond, const std::vector<double>& offsets)
{
    if (samples.ndim() != 2 ||
        !(offsets.empty() || py::ssize_t(offsets.size()) == samples.shape(0)))
        throw py::value_error("the samples must be an array [channel, time], with an offset each");
    if (!(step > 0))
        throw py::value_error("the step must be positive");
    const py::ssize_t channels = samples.shape(0), available = samples.shape(1);
    std::vector<double> positions;
    for (double at; (at = fraction + made * step + whole) < beyond; ++made)
        positions.push_back(at);
    const py::ssize_t count = positions.size();
    dense<float> result({channels, count});
    const float* in = samples.data();
    float* out = result.mutable_data();
    {
        py::gil_scoped_release unlocked;
        if (offsets.empty())
            self.process(in, channels, available, positions.data(), out, count);
        std::vector<double> own(offsets.empty() ? 0 : count);
        for (const double offset : offsets) {
            std::transform(positions.begin(), positions.end(), own.begin(),
                           [offset](double at) { return at + offset; });
            self.process(in, 1, available, own.data(), out, count);
            in += available;
            out += count;
        }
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

py::object clipped_marks(const py::list& detectors, const dense<float>& samples, std::int64_t first,
                         float full_scale)
{
    if (samples.ndim() != 2 || samples.shape(0) != py::ssize_t(detectors.size()))
        throw py::value_error("the samples must be an array [channel, time]");
    const std::int64_t channels = samples.shape(0), count = samples.shape(1);
    py::object marks = py::none();
    bool* marked = nullptr;
    const auto mark = [&](std::int64_t index) {
        if (!marked) {
            dense<bool> made({channels, count});
            std::fill_n(marked = made.mutable_data(), made.size(), false);
            marks = made;
        }
        marked[index] = true;
    };
    for (std::int64_t row = 0; row < channels; ++row) {
        const float* in = samples.data() + row * count;
        std::vector<kernel::clip_detector::range> found;
        detectors[row].cast<kernel::clip_detector&>().process(in, count, found);
        for (const auto& [start, known_at, stop] : found) {
            const auto end = std::min<std::int64_t>(stop - first, count);
            for (auto n = std::max<std::int64_t>(known_at - first, 0); n < end; ++n)
                mark(row * count + n);
        }
        for (std::int64_t n = 0; full_scale > 0 && n < count; ++n)
            if (std::fabs(in[n]) >= full_scale)
                mark(row * count + n);
    }
    return marks;
}

} // namespace

void bind_records(py::module_& module)
{
    py::class_<kernel::interpolator>(module, "interpolator")
        .def(py::init(&make_interpolator))
        .def("process", &interpolate)
        .def("process_evenly", &interpolate_evenly,
             "Reads at `fraction + k * step + whole` for k from `made` on, short of `beyond`. "
             "Each channel is read its `offsets` later, if there are any.");
    py::class_<kernel::clip_detector>(module, "clip_detector")
        .def(py::init<double, float, float, bool>())
        .def("process", &clipped_ranges)
        .def("rewind", &kernel::clip_detector::rewind);
    module.def("clipped_marks", &clipped_marks,
               "Runs a detector on each row of samples that start at sample `first`. Marks what "
               "they find and what reaches a `full_scale` above 0, or gives None for no mark.");
    module.def("csv_rows", &csv_rows);
    module.def("read_csv_rows", &read_csv_rows);
}
