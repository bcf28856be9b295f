// SPDX-License-Identifier: GPL-3.0-or-later
// The two ways to run a kernel: in a flowgraph, and on arrays.
#include "bindings.h"

#include <gnuradio/phasor/kernel_block.h>
#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/stl.h>

using namespace gr::phasor;
using namespace py::literals;
using kernel::any_kernel;
using kernel::item;

namespace
{

py::array as_items(item type, py::handle values)
{
    if (type == item::real)
        return values.cast<dense<float>>();
    return values.cast<dense<kernel::complex>>();
}

py::tuple process(any_kernel& kernel, const py::args& arguments)
{
    if (arguments.size() != kernel.inputs.size())
        throw py::value_error("the kernel needs an array for each of its inputs");
    std::vector<py::array> arrays;
    std::vector<const void*> in;
    for (const item type : kernel.inputs) {
        arrays.push_back(as_items(type, arguments[arrays.size()]));
        if (arrays.back().ndim() != 1 || arrays.back().size() != arrays[0].size())
            throw py::value_error("the kernel's inputs must be flat and of one length");
        in.push_back(arrays.back().data());
    }
    const py::ssize_t count = arrays[0].size();
    py::list results;
    std::vector<void*> out;
    for (const item type : kernel.outputs) {
        py::array result = type == item::real ? py::array(dense<float>(count))
                                              : py::array(dense<kernel::complex>(count));
        out.push_back(result.mutable_data());
        results.append(result);
    }
    {
        const py::gil_scoped_release unlocked;
        kernel.process(in.data(), out.data(), count);
    }
    return results;
}

void process_rows(const any_kernel& kernel, const dense<float>& rows, std::size_t port,
                  py::array result)
{
    if (kernel.inputs != std::vector{item::real} || rows.size() == 0 || rows.ndim() == 0 ||
        port >= kernel.outputs.size() || result.itemsize() != int(kernel.outputs[port]) ||
        result.size() != rows.size() || !(result.flags() & py::array::c_style))
        throw py::value_error("the arrays do not fit the kernel");
    const std::size_t count = rows.shape(rows.ndim() - 1), row_count = rows.size() / count;
    const float* samples = rows.data();
    auto* const first = static_cast<char*>(result.mutable_data());

    const py::gil_scoped_release unlocked;
    // Outputs that are not wanted but must exist go to one tile that is written over and over.
    std::vector<kernel::scratch<kernel::complex>> spare(kernel.outputs.size());
    std::vector<void*> out(spare.size());
    for (std::size_t i = 0; i < spare.size() - kernel.optional_outputs; ++i)
        out[i] = spare[i].data();
    const bool alone = port == 0 && spare.size() - kernel.optional_outputs == 1;
    const std::size_t step = alone ? count : kernel::tile;
    for (std::size_t row = 0; row < row_count; ++row) {
        any_kernel fresh = kernel;
        for (std::size_t at = row * count, end = at + count; at < end; at += step) {
            const void* in = samples + at;
            out[port] = first + at * int(kernel.outputs[port]);
            fresh.process(&in, out.data(), std::min(step, end - at));
        }
    }
}

/// Runs a Python function as a kernel, in any thread. A copy starts unused.
class python_kernel
{
public:
    explicit python_kernel(py::object factory) : factory_(hold(std::move(factory))) {}
    python_kernel(const python_kernel& other) : factory_(other.factory_) {}

    void process(const float* in, kernel::complex* out, std::size_t count)
    {
        const py::gil_scoped_acquire locked;
        try {
            if (!function_)
                function_ = hold((*factory_)());
            const auto phasors =
                (*function_)(dense<float>(count, in)).cast<dense<kernel::complex>>();
            if (std::size_t(phasors.size()) != count)
                throw std::invalid_argument("a kernel must give a phasor for each sample");
            std::copy_n(phasors.data(), count, out);
        } catch (const py::error_already_set& error) {
            if (!error.matches(PyExc_Exception))
                throw;
            throw std::invalid_argument(py::str(error.value()));
        }
    }

private:
    /// The last owner may be a scheduler's thread, or may outlive the interpreter.
    static std::shared_ptr<py::object> hold(py::object object)
    {
        return {new py::object(std::move(object)), [](py::object* held) {
                    if (Py_IsInitialized()) {
                        const py::gil_scoped_acquire locked;
                        delete held;
                    }
                }};
    }

    std::shared_ptr<py::object> factory_, function_;
};

void take_messages(const gr::basic_block_sptr& block, const std::string& port,
                   std::function<void(gr::basic_block_sptr, pmt::pmt_t)> handler)
{
    block->message_port_register_in(pmt::mp(port));
    block->set_msg_handler(pmt::mp(port), [handler, self = block.get()](const pmt::pmt_t& message) {
        handler(self->to_basic_block(), message);
    });
}

} // namespace

void bind_blocks(py::module_& module)
{
    py::class_<any_kernel>(module, "Kernel")
        .def("clone", [](const any_kernel& kernel) { return kernel; })
        .def("process", &process,
             "Continues on an array for each input; gives one for each output.")
        .def("process_rows", &process_rows, "rows"_a, "port"_a, "result"_a,
             "Runs a fresh copy over each row, and writes one of its outputs to `result`.");

    py::class_<kernel_block, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<kernel_block>>(module, "kernel_block")
        .def(py::init(&gnuradio::make_block_sptr<kernel_block, const std::string&,
                                                 const any_kernel&, const int&>),
             "name"_a, "kernel"_a, "channels"_a)
        .def("_set_frames",
             [](kernel_block& block, std::size_t settling, double samp_rate, double cycle,
                std::vector<int> harmonics) {
                 block.set_frames({samp_rate, cycle, harmonics}, settling);
             })
        .def_property_readonly("_failure", [](kernel_block& block) { return &block.failure; })
        .def(
            "_retune",
            [](kernel_block& block, const any_kernel& kernel, std::size_t settling,
               double samp_rate, double cycle, std::vector<int> harmonics, std::size_t ports) {
                block.retune(kernel, settling, {samp_rate, cycle, harmonics}, ports);
            },
            py::call_guard<py::gil_scoped_release>());

    module.def("settling_s_before", &kernel_block::settling_s_before);

    py::class_<failure>(module, "Failure")
        .def_property_readonly("message", &failure::message)
        .def("supervise", [](failure& self, bool supervised) { self.supervised = supervised; });
    // GNU Radio's log goes to stdout, which may carry the program's data.
    set_error_handler([](const std::string& message) {
        const py::gil_scoped_acquire locked;
        py::module_::import("logging")
            .attr("getLogger")("gnuradio.phasor")
            .attr("error")("%s", message);
    });

    py::class_<rate_check>(module, "RateCheck")
        .def(py::init())
        .def("passes", [](rate_check& check, gr::block& block, std::uint64_t count,
                          double samp_rate, double nominal_freq) {
            check.follow(block, count);
            return check.agrees(samp_rate, nominal_freq);
        });

    module.def(
        "python_kernel",
        [](py::object factory) { return kernel::make_any(python_kernel(factory)); },
        "A kernel of which each copy calls `factory()` once, and the result on its samples.");

    module.def("take_messages", &take_messages,
               "Gives a C++ block a message port, whose handler takes the block and the message.");
}
