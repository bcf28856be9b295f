// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/phasor/kernel/flickermeter.h>
#include <gnuradio/phasor/kernel/mean_product.h>

namespace
{

namespace kernel = gr::phasor::kernel;

dense<float> pinst(kernel::flickermeter& self, const dense<float>& squares)
{
    dense<float> result(squares.size());
    self.process(squares.data(), result.mutable_data(), squares.size());
    return result;
}

dense<double> mean_products(const dense<float>& a, const dense<float>& b,
                            const dense<double>& starts, const dense<double>& stops)
{
    if (a.size() != b.size() || starts.size() != stops.size())
        throw py::value_error("the samples, and the starts and stops, must be of one length");
    dense<double> result(std::vector(starts.shape(), starts.shape() + starts.ndim()));
    double* out = result.mutable_data();
    for (py::ssize_t n = 0, count = starts.size(); n < count; ++n)
        out[n] =
            kernel::mean_product(a.data(), b.data(), a.size(), starts.data()[n], stops.data()[n]);
    return result;
}

} // namespace

void bind_quality(py::module_& module)
{
    py::class_<kernel::flickermeter>(module, "flickermeter")
        .def(py::init<double, double, int>())
        .def("process", &pinst);
    module.def("mean_products", &mean_products);
}
