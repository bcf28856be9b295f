# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs of the smart DFT, which measures the frequency and corrects the phasor for it."""

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .design import Design, Sampling
from .offset import dc_filter

_WIDE_RANGE = 0.25  # of nominal frequency; beyond it the frequency is NaN
_WIDE_DEGREE = 7  # as in smart_dft.h; it holds the correction to 1e-4 of TVE over that range
_NEAR_RANGE = 0.05  # of nominal frequency; a cubic is as accurate here
_NEAR_DEGREE = 3  # as in smart_dft.h


def smart_dft(sampling: Sampling) -> Design:
    """Designs the DFT, solved for the measured frequency. Ouadi, Bentarzi and Maun."""
    return Design(smart_filter(sampling, sampling.nominal_freq).kernel(), _settling(sampling))


def dc_removal_sdft(
    sampling: Sampling, tau_cycles: float = 0.15, alpha: float | None = None
) -> Design:
    """Designs the smart DFT behind a high-pass, whose gain it undoes. Ouadi, Bentarzi and Maun."""
    prefilter = dc_filter(sampling, tau_cycles, alpha)
    kernel = smart_filter(sampling, sampling.nominal_freq, prefilter).kernel()
    return Design(kernel, _settling(sampling) + prefilter.settling())


def smart_filter(
    sampling: Sampling, nominal: float, prefilter: _native.DcRemoval | None = None
) -> _native.SmartDft:
    """Returns the filter, whose frequency output reads ``nominal`` at nominal frequency."""
    *near, _ = _polynomials(sampling, prefilter, _NEAR_RANGE, _NEAR_DEGREE)
    *wide, frequency = _polynomials(sampling, prefilter, _WIDE_RANGE, _WIDE_DEGREE)
    cycle, spacing = sampling.whole_cycle(), _spacing(sampling)
    return _native.SmartDft(cycle, spacing, near, wide, nominal * frequency, prefilter)


def _polynomials(
    sampling: Sampling, prefilter: _native.DcRemoval | None, deviation: float, degree: int
) -> tuple[float, float, list[NDArray], NDArray]:
    """Returns the range of c, and the polynomials of the correction and of f / nominal."""
    cycle, spacing = sampling.whole_cycle(), _spacing(sampling)
    step = 2 * np.pi / cycle
    lowest, highest = np.cos(step * spacing * np.array([1 + deviation, 1 - deviation]))
    nodes = (highest + lowest + (highest - lowest) * np.polynomial.chebyshev.chebpts1(32)) / 2
    omega = np.arccos(nodes) / spacing

    # A phasor P gives the DFT z = G(ω)·P + G(−ω)·conj(P). Solve that for P.
    direct, image = (
        np.exp(0.5j * (cycle - 1) * miss)
        * np.sinc(cycle * miss / 2 / np.pi)
        / np.sinc(miss / 2 / np.pi)
        for miss in (step - omega, step + omega)
    )
    divisor = abs(direct) ** 2 - abs(image) ** 2
    if prefilter:
        divisor = divisor * np.array([prefilter.response(w / 2 / np.pi) for w in omega])
    a, b = (direct.conj() - image) / divisor, 1j * (direct.conj() + image) / divisor
    curves = [a.real, a.imag, b.real, b.imag, omega / step]
    fits = [np.polyfit(nodes, curve, degree) for curve in curves]
    return lowest, highest, fits[:4], fits[4]


def _spacing(sampling: Sampling) -> int:
    return (sampling.whole_cycle() + 1) // 4


def _settling(sampling: Sampling) -> int:
    return sampling.whole_cycle() - 1 + 2 * _spacing(sampling)
