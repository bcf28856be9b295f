// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <cstddef>

namespace gr::phasor::kernel
{

/// A short filter of phasors, eight to a cycle, that puts its nulls where the past had tones.
///
/// Its taps w minimise wᴴRw + loading·|w − rest|², where R is the covariance of the past without
/// its fundamental. They are conjugate-symmetric, so they delay nothing. They have gain 1 and no
/// slope at the fundamental, and three zeros around its image. This is Frost's linearly
/// constrained filter, in "An algorithm for linearly constrained adaptive array processing".
class nulling_taps
{
public:
    using phasor = std::complex<double>;
    static constexpr int half = 8;
    static constexpr std::size_t size = 2 * half + 1;
    /// R is the mean over so many positions of the filter, at most,
    static constexpr std::size_t most_snapshots = 48;
    /// of which the first takes so many phasors.
    static constexpr std::size_t snapshot_length = 2 * size - 1;

    /// Conjugate-symmetric taps as real numbers: the centre, then √2 times the real part and
    /// −√2 times the imaginary part of each later tap.
    using taps = std::array<double, size>;

    /// `past` has the fundamental at rest. Its image turns by `image_radians` a phasor.
    nulling_taps(const phasor* past, std::size_t count, double image_radians);

    /// With nothing to null, they are a mean over a cycle and a further mean over `smoothing`
    /// phasors, which is even and at most 10.
    taps with_smoothing(int smoothing) const;

    static phasor apply(const taps& w, const phasor* centre);
    static double gain(const taps& w, double radians);

private:
    static constexpr std::size_t constraints = 5;

    taps whiten(taps x) const;

    std::array<taps, size> root_;           ///< The lower Cholesky factor of R + loading·I.
    std::array<taps, constraints> fixed_;   ///< The whitened constraints, made orthonormal,
    std::array<double, constraints> value_; ///< and what each must give.
};

} // namespace gr::phasor::kernel
