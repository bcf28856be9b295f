// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/basic_block.h>

void bind_designs(py::module_& module);

PYBIND11_MODULE(_native, module)
{
    // Our blocks derive from types that this import registers.
    py::module_::import("gnuradio.gr");
    module.attr("version") = PHASOR_VERSION;

    bind_kernels(module);
    bind_designs(module);
    bind_blocks(module);
    bind_records(module);
    bind_quality(module);
    bind_pmu(module);
    bind_numbers(module);
    bind_live(module);
    bind_streams(module);

    // One owner is the block's Python object and one is this argument.
    module.def("in_a_flowgraph",
               [](const gr::basic_block_sptr& block) { return block.use_count() > 2; });
}
