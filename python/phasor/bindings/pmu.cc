// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/phasor/kernel/band_pass_filter.h>
#include <gnuradio/phasor/kernel/method_filter.h>
#include <gnuradio/phasor/synchrophasor.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace
{

namespace kernel = gr::phasor::kernel;
using namespace py::literals;

using pmu_pointer = std::shared_ptr<kernel::synchrophasor>;
using filter_list = std::vector<std::unique_ptr<kernel::phasor_filter>>;

pmu_pointer with_taps(const kernel::pmu_design& design, std::size_t channels,
                      const dense<float>& real, const dense<float>& imag)
{
    const auto shared = std::make_shared<kernel::band_pass_filter::taps>();
    shared->real.assign(real.data(), real.data() + real.size());
    shared->imag.assign(imag.data(), imag.data() + imag.size());
    filter_list filters(channels);
    for (auto& filter : filters)
        filter = std::make_unique<kernel::band_pass_filter>(shared, 2 * design.stride);
    return std::make_shared<kernel::synchrophasor>(design, std::move(filters));
}

pmu_pointer with_method(const kernel::pmu_design& design, std::size_t channels,
                        const kernel::any_kernel& method)
{
    filter_list filters(channels);
    for (auto& filter : filters)
        filter = std::make_unique<kernel::method_filter>(
            method, design.samp_rate / design.nominal_freq, design.delay, 2 * design.stride);
    return std::make_shared<kernel::synchrophasor>(design, std::move(filters));
}

/// The frames that `x[channel, time]` completes: `phasors[frame, port]`, frequency and ROCOF.
py::tuple process(kernel::synchrophasor& pmu, dense<float> x)
{
    if (x.ndim() != 2 || static_cast<std::size_t>(x.shape(0)) != pmu.channels())
        throw py::value_error("the samples need a row for each channel");
    const std::size_t count = x.shape(1);
    std::vector<const float*> rows;
    for (std::size_t row = 0; row < pmu.channels(); ++row)
        rows.push_back(x.data() + row * count);

    std::vector<gr_complex> phasors;
    std::vector<float> frequency, rocof;
    {
        py::gil_scoped_release released;
        for (std::size_t done = 0; done < count;) {
            const std::size_t step = std::min(pmu.samples_wanted(), count - done);
            pmu.push(rows.data(), done, step);
            done += step;
            if (pmu.samples_wanted() == 0) {
                const auto& frame = pmu.pop();
                phasors.insert(phasors.end(), frame.phasors.begin(), frame.phasors.end());
                frequency.push_back(frame.frequency);
                rocof.push_back(frame.rocof);
            }
        }
    }
    const std::array shape{frequency.size(), pmu.phasors_per_frame()};
    return py::make_tuple(dense<gr_complex>(shape, phasors.data()),
                          dense<float>(frequency.size(), frequency.data()),
                          dense<float>(rocof.size(), rocof.data()));
}

} // namespace

void bind_pmu(py::module_& module)
{
    using std::size_t;
    using polynomial = std::vector<double>;
    py::class_<kernel::pmu_design>(module, "pmu_design")
        .def(py::init<double, int, int, size_t, size_t, size_t, size_t, polynomial, polynomial,
                      double, double, double>(),
             "samp_rate"_a, "nominal_freq"_a, "frame_rate"_a, "phases"_a, "length"_a, "delay"_a,
             "stride"_a, "gain"_a, "image"_a, "range_hz"_a, "lag_s"_a, "frequency_lag_s"_a);

    py::class_<kernel::synchrophasor, pmu_pointer>(module, "pmu_kernel")
        .def_static("with_taps", &with_taps)
        .def_static("with_method", &with_method)
        .def_property_readonly("latency", &kernel::synchrophasor::latency)
        .def_property_readonly("span", &kernel::synchrophasor::span)
        .def("process", &process);

    py::class_<gr::phasor::synchrophasor, gr::block, gr::basic_block,
               std::shared_ptr<gr::phasor::synchrophasor>>(module, "pmu_block")
        .def(py::init([](pmu_pointer pmu) {
            return gnuradio::make_block_sptr<gr::phasor::synchrophasor>(std::move(pmu));
        }));
}
