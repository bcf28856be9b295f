// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/any_kernel.h>
#include <gnuradio/phasor/kernel/carrier.h>

// Three-phase transforms. α is e^{j2π/3}, and sequences go zero, positive, negative.
namespace gr::phasor::kernel
{

/// The space vector ⅔·(a + α·b + α²·c), and the zero sequence ⅓·(a + b + c), which may be null.
struct clarke {
    void process(const float* a, const float* b, const float* c, complex* vector, float* zero,
                 std::size_t count);
};

/// s[k]·e^{−j2πk/P}: a space vector in the frame that turns once in P samples.
class park
{
public:
    explicit park(double period) : carrier_(period) {}
    void process(const complex* in, complex* out, std::size_t count);

private:
    carrier carrier_;
};

/// Fortescue's transform of three phasors, or its inverse.
struct symmetrical_components {
    bool inverse = false;
    void process(const complex* in0, const complex* in1, const complex* in2, complex* out0,
                 complex* out1, complex* out2, std::size_t count);
};

/// An estimator on each of three phases, then Fortescue's transform. With a linear estimator
/// such as the GDSC cascade, this equals filtering the space vector.
class sequence_estimator
{
public:
    explicit sequence_estimator(const any_kernel& phase);
    void process(const float* a, const float* b, const float* c, complex* zero, complex* positive,
                 complex* negative, std::size_t count);

private:
    std::array<any_kernel, 3> phases_;
};

} // namespace gr::phasor::kernel
