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
    // A nuller reads all of its ticks anew when the clock is trimmed. A cycle more is its margin.
    constexpr double nuller_cycles = (kernel::nuller::most_back + kernel::nuller::ahead) /
                                         double(kernel::nuller::ticks_a_cycle) +
                                     1;
    const std::size_t oldest_age =
        design.nulling ? nuller_cycles * design.nulling->samples_per_cycle : 2 * design.stride;
    filter_list filters(channels);
    for (auto& filter : filters)
        filter = std::make_unique<kernel::band_pass_filter>(shared, oldest_age);
    return std::make_shared<kernel::synchrophasor>(design, std::move(filters));
}

pmu_pointer with_method(const kernel::pmu_design& design, std::size_t channels,
                        const kernel::any_kernel& method, bool has_frequency)
{
    filter_list filters(channels);
    for (auto& filter : filters)
        filter =
            std::make_unique<kernel::method_filter>(method, design.samp_rate / design.nominal_freq,
                                                    design.delay, 2 * design.stride, has_frequency);
    return std::make_shared<kernel::synchrophasor>(design, std::move(filters));
}

/// With an estimator that has run already, and gave `phasors[channel, time]`. NaN follows them.
pmu_pointer with_phasors(const kernel::pmu_design& design, const dense<gr_complex>& phasors)
{
    struct replay {
        void process(const float*, gr_complex* out, std::size_t count)
        {
            for (std::size_t k = 0; k < count; ++k, ++next)
                out[k] = next < values.size() ? values[next] : gr_complex(NAN, NAN);
        }
        std::vector<gr_complex> values;
        std::size_t next = 0;
    };
    filter_list filters;
    for (py::ssize_t row = 0, count = phasors.shape(1); row < phasors.shape(0); ++row) {
        const gr_complex* first = phasors.data() + row * count;
        filters.push_back(std::make_unique<kernel::method_filter>(
            kernel::make_any(replay{{first, first + count}}),
            design.samp_rate / design.nominal_freq, design.delay, 2 * design.stride));
    }
    return std::make_shared<kernel::synchrophasor>(design, std::move(filters));
}

/// The frames that `x[channel, time]` completes: `phasors[frame, port]`, frequency, ROCOF, and
/// which are transient.
py::tuple frames_of(kernel::synchrophasor& pmu, dense<float> x)
{
    if (x.ndim() != 2 || static_cast<std::size_t>(x.shape(0)) != pmu.channels())
        throw py::value_error("the samples need a row for each channel");
    const std::size_t count = x.shape(1);
    std::vector<const float*> rows;
    for (std::size_t row = 0; row < pmu.channels(); ++row)
        rows.push_back(x.data() + row * count);

    std::vector<gr_complex> phasors;
    std::vector<float> frequency, rocof;
    std::vector<std::uint8_t> transient;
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
                transient.push_back(frame.transient);
            }
        }
    }
    const std::array shape{frequency.size(), pmu.phasors_per_frame()};
    return py::make_tuple(dense<gr_complex>(shape, phasors.data()),
                          dense<float>(frequency.size(), frequency.data()),
                          dense<float>(rocof.size(), rocof.data()),
                          py::array(py::dtype::of<bool>(), transient.size(), transient.data()));
}

} // namespace

void bind_pmu(py::module_& module)
{
    using std::size_t;
    using polynomial = std::vector<double>;
    py::class_<kernel::nuller::design>(module, "nuller_design")
        .def(py::init<double, size_t, std::vector<double>>(), "samples_per_cycle"_a, "delay"_a,
             "rocof_weights"_a);

    py::class_<kernel::pmu_design>(module, "pmu_design")
        .def(py::init<double, int, int, size_t, size_t, size_t, size_t, polynomial, polynomial,
                      double, double, double, bool, std::vector<std::vector<double>>,
                      std::optional<kernel::nuller::design>>(),
             "samp_rate"_a, "nominal_freq"_a, "frame_rate"_a, "phases"_a, "length"_a, "delay"_a,
             "stride"_a, "gain"_a, "image"_a, "range_hz"_a, "lag_s"_a, "frequency_lag_s"_a,
             "keeps_to_range"_a, "smoothing"_a, "nulling"_a);

    py::class_<kernel::synchrophasor, pmu_pointer>(module, "pmu_kernel")
        .def_static("with_taps", &with_taps)
        .def_static("with_method", &with_method)
        .def_static("with_phasors", &with_phasors)
        .def_property_readonly("refused_hz", &kernel::synchrophasor::refused_hz)
        .def_property_readonly("latency", &kernel::synchrophasor::latency)
        .def_property_readonly("span", &kernel::synchrophasor::span)
        .def("process", &frames_of);

    py::class_<gr::phasor::synchrophasor, gr::block, gr::basic_block,
               std::shared_ptr<gr::phasor::synchrophasor>>(module, "pmu_block")
        .def(py::init([](pmu_pointer pmu) {
            return gnuradio::make_block_sptr<gr::phasor::synchrophasor>(std::move(pmu));
        }))
        .def_property_readonly("_failure",
                               [](gr::phasor::synchrophasor& block) { return &block.failure; })
        .def("_retune", &gr::phasor::synchrophasor::retune,
             py::call_guard<py::gil_scoped_release>())
        .def_property_readonly("_refused_hz", &gr::phasor::synchrophasor::refused_hz);
}
