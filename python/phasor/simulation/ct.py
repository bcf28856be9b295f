# SPDX-License-Identifier: GPL-3.0-or-later
"""A current transformer whose core saturates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from ..base.checks import require_number

FINE_SAMPLES_PER_CYCLE = 256
"""A rate that follows the collapse of a saturating CT's current."""
_EXPONENT = 20  # of the flux in the exciting current; typical of silicon steel
_TABLE_POINTS = 4001  # of the excitation curve
# The exciting current's peak at a flux of 1, as a share of the saturating current's peak.
# It makes the RMS error there 10 %.
_KNEE = 0.2


@dataclass(frozen=True)
class CurrentTransformer:
    """A CT with a resistive burden, and an exciting current that grows as the flux's 20th power.

    ``saturation_a`` is the symmetrical RMS primary current at which the error reaches about 10 %:
    the rated current times the accuracy limit factor at the real burden. A DC offset saturates the
    core far below it. ``remanence`` is the flux left in the core, as a share of the flux there.
    """

    saturation_a: float
    remanence: float = 0.0

    def __post_init__(self) -> None:
        require_number("a CT's saturation_a", self.saturation_a, 1e-3, 1e9)
        require_number("a CT's remanence", self.remanence, -0.9, 0.9)

    def secondary(
        self, primary: ArrayLike, samp_rate: float, nominal_freq: float
    ) -> NDArray[np.float64]:
        """Returns the output for ``primary[..., time]``, referred to the primary side.

        The first cycle counts as the steady state that came before.
        """
        currents = np.asarray(primary, float)
        rows = currents.reshape(-1, currents.shape[-1])
        cores = Cores(self, rows, samp_rate, nominal_freq, np.abs(rows).max(initial=0))
        return currents - cores.exciting_current(rows).reshape(currents.shape)


class Cores:
    """Holds the flux of one such CT for each row of a stream of primary currents."""

    def __init__(
        self,
        ct: CurrentTransformer,
        start: NDArray[np.float64],
        samp_rate: float,
        nominal_freq: float,
        largest_a: float,
    ) -> None:
        """``start[row, time]`` begins the stream, which stays below ``largest_a`` amperes."""
        self._peak = np.sqrt(2) * ct.saturation_a
        self._step = 2 * np.pi * nominal_freq / samp_rate
        self._last = start[:, :1] / self._peak
        first_cycle = start[:, : round(samp_rate / nominal_freq)] / self._peak
        self._fluxes = ct.remanence - self._rise(first_cycle).cumsum(1).mean(1)
        most = (2 * (1 + largest_a / self._peak) / _KNEE) ** (1 / _EXPONENT)
        fluxes = np.linspace(-most, most, _TABLE_POINTS)
        curve = _exciting(fluxes) - _exciting(np.float64(ct.remanence))
        self._core = _native.SaturatingCore(fluxes, curve, self._step)

    def exciting_current(self, primary: NDArray[np.float64]) -> NDArray[np.float64]:
        """Returns what the cores take of the next ``primary[row, time]``, in primary amperes."""
        current = primary / self._peak
        self._fluxes, exciting = self._core.process(self._fluxes, self._rise(current))
        self._last = current[:, -1:]
        return self._peak * exciting

    def _rise(self, current: NDArray[np.float64]) -> NDArray[np.float64]:
        """Integrates each step by the trapezoidal rule, which gives an ideal core's flux."""
        return self._step * (current + np.hstack([self._last, current[:, :-1]])) / 2


def _exciting(flux: NDArray[np.float64] | np.float64) -> NDArray[np.float64]:
    return _KNEE * np.sign(flux) * np.abs(flux) ** _EXPONENT
