// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/nulling_taps.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::phasor::kernel
{
namespace
{

using phasor = nulling_taps::phasor;
using taps = nulling_taps::taps;
using matrix = std::array<taps, nulling_taps::size>;
constexpr int half = nulling_taps::half;
constexpr std::size_t size = nulling_taps::size;

/// As a share of the signal's power: a tone of 0.1 % begins to draw a null, and noise does not.
constexpr double loading = 1e-6;
/// Between the zeros at the image: 8.5 % of nominal, which covers the image of a modulation.
constexpr double image_spacing = two_pi / 8 * 0.085;

/// Five taps, half a cycle apart, that keep the fundamental and its modulation out of R. They have
/// two zeros on it, one 9.2 % of nominal to each side, and gain 1 at the band's edge, 50 % away.
struct blocker {
    blocker()
    {
        const double near = 2, far = 2 * std::cos(two_pi / 2 * 0.092);
        outer = 1 / (near * far);
        inner = -(near + far) * outer;
        centre = (2 + near * far) * outer;
    }

    phasor operator()(const phasor* y) const
    {
        return outer * (y[0] + y[16]) + inner * (y[4] + y[12]) + centre * y[8];
    }

    double outer, inner, centre;
};

double dot(const taps& a, const taps& b, std::size_t count = size)
{
    return std::inner_product(a.begin(), a.begin() + count, b.begin(), 0.0);
}

void add(taps& to, double factor, const taps& x)
{
    for (std::size_t k = 0; k < size; ++k)
        to[k] += factor * x[k];
}

/// The phasors around `centre`, folded so that the filter gives w·real + j·w·imag.
PHASOR_INLINE void fold(const phasor* centre, taps& real, taps& imag)
{
    real[0] = centre->real();
    imag[0] = centre->imag();
    for (int n = 1; n <= half; ++n) {
        const phasor even = (centre[n] + centre[-n]) * (root_two / 2);
        const phasor odd = (centre[n] - centre[-n]) * (root_two / 2);
        real[n] = even.real();
        imag[n] = even.imag();
        real[half + n] = odd.imag();
        imag[half + n] = -odd.real();
    }
}

/// Folds a tone likewise, whose imaginary part is 0.
taps tone(double radians)
{
    const phasor turn = std::polar(1.0, radians);
    phasor at = root_two;
    taps folded{1};
    for (int n = 1; n <= half; ++n) {
        at *= turn;
        folded[n] = at.real();
        folded[half + n] = at.imag();
    }
    return folded;
}

PHASOR_VECTORISED matrix covariance(const phasor* blocked, std::size_t snapshots)
{
    matrix sum{};
    for (std::size_t k = 0; k < snapshots; ++k) {
        taps real, imag;
        fold(blocked + k + half, real, imag);
        // The last column is the last row again, and without it a row is whole vectors.
        for (std::size_t row = 0; row < size; ++row)
            for (std::size_t column = 0; column < size - 1; ++column)
                sum[row][column] += real[row] * real[column] + imag[row] * imag[column];
        sum.back().back() += real.back() * real.back() + imag.back() * imag.back();
    }
    return sum;
}

} // namespace

nulling_taps::nulling_taps(const phasor* past, std::size_t count, double image_radians)
{
    static const blocker block;
    const std::size_t snapshots = count + 1 - snapshot_length;
    std::array<phasor, most_snapshots + size - 1> blocked;
    for (std::size_t k = 0; k < snapshots + size - 1; ++k)
        blocked[k] = block(past + k);
    double power = 0;
    for (std::size_t k = 0; k < count; ++k)
        power += std::norm(past[k]) / count;

    root_ = covariance(blocked.data(), snapshots);
    const double scale = power > 0 ? 1 / (power * snapshots) : 0;
    for (std::size_t row = 0; row < size; ++row) {
        taps& found = root_[row];
        for (std::size_t k = 0; k < row; ++k)
            found[k] = (scale * found[k] - dot(found, root_[k], k)) / root_[k][k];
        found[row] = std::sqrt(scale * found[row] + loading - dot(found, found, row));
    }

    taps slope{};
    std::iota(slope.begin() + half + 1, slope.end(), 1.0);
    fixed_ = {tone(0), slope, tone(image_radians - image_spacing), tone(image_radians),
              tone(image_radians + image_spacing)};
    value_ = {1, 0, 0, 0, 0};
    for (std::size_t k = 0; k < constraints; ++k) {
        taps rest = whiten(fixed_[k]);
        for (std::size_t earlier = 0; earlier < k; ++earlier) {
            const double shared = dot(rest, fixed_[earlier]);
            add(rest, -shared, fixed_[earlier]);
            value_[k] -= shared * value_[earlier];
        }
        const double length = std::sqrt(dot(rest, rest));
        fixed_[k] = {};
        add(fixed_[k], 1 / length, rest);
        value_[k] /= length;
    }
}

taps nulling_taps::whiten(taps x) const
{
    for (std::size_t k = 0; k < size; ++k)
        x[k] = (x[k] - dot(root_[k], x, k)) / root_[k][k];
    return x;
}

taps nulling_taps::with_smoothing(int smoothing) const
{
    taps rest{};
    for (int n = 0; n <= half; ++n) {
        const int overlap = std::clamp((8 + smoothing) / 2 - n, 0, std::min(smoothing, 8));
        rest[n] = loading * (n ? root_two : 1) * overlap / (8 * smoothing);
    }
    taps w = whiten(rest);
    for (std::size_t k = 0; k < constraints; ++k)
        add(w, value_[k] - dot(w, fixed_[k]), fixed_[k]);
    for (std::size_t k = size; k-- > 0;) {
        w[k] /= root_[k][k];
        for (std::size_t earlier = 0; earlier < k; ++earlier)
            w[earlier] -= w[k] * root_[k][earlier];
    }
    return w;
}

phasor nulling_taps::apply(const taps& w, const phasor* centre)
{
    taps real, imag;
    fold(centre, real, imag);
    return {dot(w, real), dot(w, imag)};
}

double nulling_taps::gain(const taps& w, double radians) { return dot(w, tone(radians)); }

} // namespace gr::phasor::kernel
