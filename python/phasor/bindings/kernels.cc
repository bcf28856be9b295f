// SPDX-License-Identifier: GPL-3.0-or-later
// A function for each kernel, which makes it from its designed coefficients.
#include "bindings.h"

#include <gnuradio/phasor/kernel/flux_fit.h>
#include <gnuradio/phasor/kernel/gdsc.h>
#include <gnuradio/phasor/kernel/least_squares.h>
#include <gnuradio/phasor/kernel/mimic.h>
#include <gnuradio/phasor/kernel/orthogonal.h>
#include <gnuradio/phasor/kernel/restarting_kalman.h>
#include <gnuradio/phasor/kernel/saturating_core.h>
#include <gnuradio/phasor/kernel/sinusoid_filter.h>
#include <gnuradio/phasor/kernel/subcycle.h>
#include <gnuradio/phasor/kernel/transforms.h>
#include <pybind11/complex.h>
#include <pybind11/stl.h>

using namespace gr::phasor::kernel;
using std::size_t;

namespace
{

template <class Kernel, class... Arguments>
any_kernel make(Arguments... arguments)
{
    return make_any(Kernel{std::move(arguments)...});
}

/// The range of a smart DFT's correction, and its four polynomials.
template <size_t terms>
using fitted = std::tuple<float, float, std::array<std::array<float, terms>, 4>>;

template <size_t terms>
smart_dft::correction<terms> to_correction(const fitted<terms>& fit)
{
    const auto& [lowest, highest, p] = fit;
    return {lowest, highest, p[0], p[1], p[2], p[3]};
}

} // namespace

void bind_kernels(py::module_& module)
{
    py::class_<mimic>(module, "Mimic").def("response", &mimic::response);
    py::class_<dc_removal>(module, "DcRemoval")
        .def("response", &dc_removal::response)
        .def("settling", &dc_removal::settling);

    py::class_<least_squares::term>(module, "Term").def(py::init<double, complex, complex>());
    py::class_<subcycle::step>(module, "FitStep")
        .def(py::init<subcycle::vector, subcycle::vector, float, float, float, float>());
    py::class_<smart_dft>(module, "SmartDft")
        .def(py::init([](size_t cycle, size_t spacing, const fitted<4>& near, const fitted<8>& wide,
                         const std::array<float, 8>& frequency,
                         std::optional<dc_removal> prefilter) {
            return smart_dft(cycle, {spacing, to_correction(near), to_correction(wide), frequency},
                             prefilter);
        }))
        .def("kernel", [](const smart_dft& filter) { return make_any(filter, 1); });

    py::class_<saturating_core>(module, "SaturatingCore")
        .def(py::init([](const dense<double>& fluxes, const dense<double>& exciting, double step) {
            return saturating_core({fluxes.data(), fluxes.data() + fluxes.size()},
                                   {exciting.data(), exciting.data() + exciting.size()}, step);
        }))
        .def("process", [](const saturating_core& core, const dense<double>& fluxes,
                           const dense<double>& rise) {
            if (rise.ndim() != 2 || rise.shape(0) != fluxes.size())
                throw py::value_error("each flux needs a row of rises");
            dense<double> after(fluxes.size(), fluxes.data()),
                exciting({rise.shape(0), rise.shape(1)});
            core.process(after.mutable_data(), after.size(), rise.data(), exciting.mutable_data(),
                         rise.shape(1));
            return py::make_tuple(after, exciting);
        });

    module.def("sliding_dft", &make<sliding_dft, double, size_t>);
    module.def("least_squares", [](size_t length, const std::vector<least_squares::term>& terms) {
        const bool fits_a_vector = terms.size() <= sinusoid_filter::most_terms &&
                                   length <= sinusoid_filter::longest_window;
        return terms.size() > 1 && fits_a_vector ? make<sinusoid_filter>(length, terms)
                                                 : make<least_squares>(length, terms);
    });
    module.def("cosine", &make<cosine, size_t>);
    module.def("walsh", &make<walsh, size_t>);
    module.def("mimic_dft", &make<mimic_dft, size_t, double>);
    module.def("partial_sum_dft", &make<partial_sum_dft, size_t>);
    module.def(
        "restarting_kalman",
        &make<restarting_kalman, size_t, double, state_space::matrix, state_space::matrix, size_t>);
    module.def("subcycle", &make<subcycle, size_t, std::vector<subcycle::step>>);
    module.def("flux_fit", [](size_t cycle, std::vector<subcycle::step> steps) {
        return make_any(flux_fit(cycle, std::move(steps)), 1);
    });
    module.def("gdsc_cascade", &make<gdsc_cascade, size_t, int>);
    module.def("tracking_gdsc", &make<tracking_gdsc, size_t, int, smart_dft>);
    module.def("sequence_estimator", &make<sequence_estimator, any_kernel>);
}
