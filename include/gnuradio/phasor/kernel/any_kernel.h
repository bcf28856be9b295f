// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>

#include <functional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace gr::phasor::kernel
{

/// What a port carries. The value is its size in bytes.
enum class item : int { real = sizeof(float), complex = sizeof(kernel::complex) };

/// Any kernel behind one interface, which is all that a block or an array function needs.
struct any_kernel {
    std::vector<item> inputs, outputs;
    std::size_t optional_outputs; ///< So many of the last outputs may be null.
    std::function<void(const void* const* in, void* const* out, std::size_t count)> process;
};

namespace detail
{

template <class Pointer>
void add_port(any_kernel& kernel)
{
    using type = std::remove_pointer_t<Pointer>;
    if constexpr (std::is_pointer_v<Pointer>)
        (std::is_const_v<type> ? kernel.inputs : kernel.outputs).push_back(item(sizeof(type)));
}

template <class Argument>
Argument next_argument(const void* const*& in, void* const*& out, std::size_t count)
{
    if constexpr (!std::is_pointer_v<Argument>)
        return count;
    else if constexpr (std::is_const_v<std::remove_pointer_t<Argument>>)
        return static_cast<Argument>(*in++);
    else
        return static_cast<Argument>(*out++);
}

template <class Kernel, class... Arguments>
any_kernel wrap(Kernel kernel, void (Kernel::*)(Arguments...), std::size_t optional_outputs)
{
    any_kernel any{{}, {}, optional_outputs, {}};
    (add_port<Arguments>(any), ...);
    any.process = [kernel](const void* const* in, void* const* out, std::size_t count) mutable {
        // Braces, unlike a call's parentheses, evaluate from left to right.
        std::apply([&](auto... arguments) { kernel.process(arguments...); },
                   std::tuple<Arguments...>{next_argument<Arguments>(in, out, count)...});
    };
    return any;
}

} // namespace detail

/// Wraps a kernel, reading its ports off the arguments of its `process`.
template <class Kernel>
any_kernel make_any(Kernel kernel, std::size_t optional_outputs = 0)
{
    return detail::wrap(std::move(kernel), &Kernel::process, optional_outputs);
}

} // namespace gr::phasor::kernel
