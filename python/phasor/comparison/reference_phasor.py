# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel's largest change, and its reference phasor from a fit to the whole event.

Estimators are judged against this, so it uses none of them, and needs no three-phase set.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

SHORTEST_CYCLES = 2  # of an event; fewer cannot tell the sinusoid from the offset
LONGEST_CYCLES = 10  # of an event, by default
_OFFSET_TAU_CYCLES = np.array([0.5, 1.5, 5, np.inf])
_FITTED_HARMONICS = 7  # the highest order
_SMALLEST_EVENT = 0.1  # of the pre-fault magnitude
_AMPERES = {"a": 1, "ka": 1e3, "ma": 1e-3}
# In less time than this, a fit cannot tell a change of frequency from a decaying offset.
_CYCLES_FOR_FREQUENCY = 4
# Share by which the frequency may change in an event.
_FREQ_RANGE = 0.03
# A cycle is a sinusoid with this share of its power in the fundamental, and this share of the
# channel's largest magnitude.
_LEAST_FUNDAMENTAL = 0.4
_LEAST_MAGNITUDE = 0.05
# Share of a change that is added to what came before it, so that a dead channel does not win.
_DEAD_CHANNEL_BIAS = 0.2
# Shares of the peak: a change of the fundamental that ends a state, and of samples that begins it.
_NEW_STATE = 0.3
_MOVED = 0.2
# The weight of the offsets' sizes against the misfit.
_REGULARISATION = 1e-5


def _cycle_change(samples: NDArray, per_cycle: int) -> NDArray:
    """Returns each sample less the one a cycle before, and 0 where either is unknown."""
    return np.nan_to_num(np.pad(samples[per_cycle:] - samples[:-per_cycle], (per_cycle, 0)))


def _cycles(samples: NDArray, per_cycle: int) -> NDArray:
    """Cuts out the whole cycles as ``[channel, cycle, sample]``, with 0 for what is unknown."""
    count = samples.shape[1] // per_cycle
    whole = np.nan_to_num(samples[:, : count * per_cycle].astype(float), posinf=0, neginf=0)
    return whole.reshape(len(samples), count, per_cycle)


def _phasors(cycles: NDArray) -> NDArray:
    angles = 2 * np.pi * np.arange(cycles.shape[-1]) / cycles.shape[-1]
    return (cycles @ np.cos(angles) - 1j * (cycles @ np.sin(angles))) * np.sqrt(2) / len(angles)


def most_changed(samples: NDArray, per_cycle: int, units: Sequence[str]) -> int | None:
    """Returns the row of ``samples[channel, time]`` whose fundamental changes most, if any does.

    Of those that change about as much for their size, it is the current that changes most.
    """
    cycles = _cycles(samples, per_cycle)
    if cycles.shape[1] <= SHORTEST_CYCLES:
        return None
    sizes = np.abs(_phasors(cycles))
    # Noise, a pulse, a dead line and a channel of RMS values hold no sinusoid for two cycles.
    pure = sizes**2 > _LEAST_FUNDAMENTAL * np.mean(cycles**2, axis=2)
    pure &= sizes > _LEAST_MAGNITUDE * sizes.max(axis=1, keepdims=True)
    away = pure * np.abs(sizes - sizes[:, :1])
    change = np.minimum(away[:, 1:], away[:, :-1]).max(axis=1)
    share = change / (sizes[:, 0] + _DEAD_CHANNEL_BIAS * change + 1e-300)
    if share.max() < _SMALLEST_EVENT:
        return None
    amperes = [_AMPERES.get(unit.strip().lower(), 0) for unit in units]
    similar = np.flatnonzero(share >= max(share.max() / 3, _SMALLEST_EVENT))
    return int(max(similar, key=lambda row: (amperes[row] * change[row], change[row])))


def end(samples: NDArray, per_cycle: int, start: int) -> int:
    """Finds where the state that began at ``start`` ends: at the next event or missing sample."""
    samples = samples[start : start + LONGEST_CYCLES * per_cycle]
    if not (known := np.isfinite(samples)).all():
        samples = samples[: known.argmin()]
    first, half = SHORTEST_CYCLES * per_cycle, per_cycle // 2
    if len(samples) <= first:
        return start + len(samples)
    change, peak = _cycle_change(samples, per_cycle), np.ptp(samples[per_cycle:first]) / 2
    carrier = np.exp(2j * np.pi * np.arange(per_cycle) / per_cycle) * 2 / per_cycle
    large = np.abs(np.convolve(change[first:], carrier)[: len(change) - first]) > _NEW_STATE * peak
    if not large.any():
        return start + len(samples)
    # The fundamental shows a change late. Samples half a cycle apart show it at once: a new
    # sinusoid has opposite signs there, while a decaying offset nearly cancels.
    moved = np.abs(change[first:] - change[first - half : -half]) > _MOVED * peak
    begins = int(large.argmax())
    while (recent := moved[max(begins - half, 0) : begins]).any():
        begins -= len(recent) - int(recent.argmax())
    return start + first + max(begins - per_cycle // 6, 0)


@dataclass(frozen=True, eq=False)
class Reference:
    phasors: NDArray[np.complex128]
    """For every sample, referred to the first."""
    freq_ratio: float
    """The frequency over the nominal one."""
    misfit_percent: float
    """The RMS of what the fit leaves unexplained, over the phasor's magnitude."""


def reference(samples: NDArray, per_cycle: int, ratio: float) -> Reference:
    """Fits one sinusoid, its harmonics and a decaying offset to an event's samples.

    The start is left out, where filters and the line still ring. ``ratio`` is the frequency over
    nominal before the event, which only a long event can correct.
    """
    cycles = np.arange(len(samples)) / per_cycle
    fitted = cycles >= min(cycles[-1] / 4, 1)
    time, values = cycles[fitted], samples[fitted].astype(float)
    orders = np.arange(1, min(_FITTED_HARMONICS, (per_cycle - 2) // 2) + 1)
    offsets = np.exp(-time[:, None] / _OFFSET_TAU_CYCLES)
    # Unrestrained, huge offsets of opposite signs could imitate anything over a short event.
    regularisation = len(time) * np.diag(
        [0] * 2 * len(orders) + [_REGULARISATION] * len(_OFFSET_TAU_CYCLES)
    )

    def fit(ratio: float) -> tuple[complex, float]:
        angles = 2 * np.pi * ratio * np.outer(time, orders)
        basis = np.hstack([np.cos(angles), -np.sin(angles), offsets])
        weights = np.linalg.solve(basis.T @ basis + regularisation, basis.T @ values)
        phasor = complex(weights[0], weights[len(orders)]) / np.sqrt(2)
        return phasor, float(np.mean((values - basis @ weights) ** 2))

    if cycles[-1] >= _CYCLES_FOR_FREQUENCY:
        ratio = minimize_scalar(
            lambda ratio: fit(ratio)[1],
            bounds=(ratio - _FREQ_RANGE, ratio + _FREQ_RANGE),
            method="bounded",
            options={"xatol": 1e-7},
        ).x
    phasor, misfit = fit(ratio)
    return Reference(
        phasor * np.exp(2j * np.pi * (ratio - 1) * cycles),
        float(ratio),
        100 * np.sqrt(misfit) / abs(phasor) if phasor else np.inf,
    )
