// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/transforms.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

constexpr float sin_120 = 0.8660254037844386f;

PHASOR_VECTORISED void fortescue(const complex* in0, const complex* in1, const complex* in2,
                                 float gain, float sine, complex* __restrict out0,
                                 complex* __restrict out1, complex* __restrict out2,
                                 std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair sum = get(in1, k) + get(in2, k), difference = get(in1, k) - get(in2, k);
        const pair along = get(in0, k) - 0.5f * sum;
        const pair across = sine * pair{-difference.im, difference.re};
        put(out0, k, gain * (get(in0, k) + sum));
        put(out1, k, gain * (along + across));
        put(out2, k, gain * (along - across));
    }
}

} // namespace

void clarke::process(const float* a, const float* b, const float* c, complex* vector, float* zero,
                     std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(vector, k, 2.0f / 3 * pair{a[k] - 0.5f * (b[k] + c[k]), sin_120 * (b[k] - c[k])});
    if (zero)
        for (std::size_t k = 0; k < count; ++k)
            zero[k] = 1.0f / 3 * (a[k] + b[k] + c[k]);
}

void park::process(const complex* in, complex* out, std::size_t count)
{
    for_each_tile(
        count, [&](auto at, auto size) { rotate(in + at, carrier_.next(size), out + at, size); });
}

void symmetrical_components::process(const complex* in0, const complex* in1, const complex* in2,
                                     complex* out0, complex* out1, complex* out2, std::size_t count)
{
    fortescue(in0, in1, in2, inverse ? 1 : 1.0f / 3, inverse ? -sin_120 : sin_120, out0, out1, out2,
              count);
}

sequence_estimator::sequence_estimator(const any_kernel& phase) : phases_{phase, phase, phase}
{
    if (phase.inputs != std::vector{item::real} || phase.outputs != std::vector{item::complex})
        throw std::invalid_argument("a phase's estimator takes floats and gives phasors");
}

void sequence_estimator::process(const float* a, const float* b, const float* c, complex* zero,
                                 complex* positive, complex* negative, std::size_t count)
{
    std::array<scratch<complex>, 3> phasors;
    for_each_tile(count, [&](auto at, auto size) {
        const void* in[] = {a + at, b + at, c + at};
        void* out[] = {phasors[0].data(), phasors[1].data(), phasors[2].data()};
        for (std::size_t i = 0; i < 3; ++i)
            phases_[i].process(in + i, out + i, size);
        symmetrical_components{}.process(phasors[0].data(), phasors[1].data(), phasors[2].data(),
                                         zero + at, positive + at, negative + at, size);
    });
}

} // namespace gr::phasor::kernel
