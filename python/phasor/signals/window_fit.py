# SPDX-License-Identifier: GPL-3.0-or-later
"""Phasors of a chosen window of a record, by least squares.

Analysis after the event need not be quick, so the window may be several cycles long. The model
holds an offset of any smooth shape and the low harmonics, and a taper keeps out the ringing of
the line, whose frequency is not known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .sequences import Phasors
from .sliding_fit import sliding_fit

Samples = NDArray[np.floating]
_HARMONICS = (1, 2, 3, 5, 7)  # the orders in the model
_HARMONIC_CYCLES = 0.9  # a shorter window cannot tell harmonics from an offset
_OFFSET_CYCLES = (1.2, 2.4)  # from each of these lengths, the offset's polynomial gains a term


@dataclass(frozen=True, eq=False)
class Fit:
    """The fit of samples ``start`` to ``stop``. Angles refer to sample 0, at its own frequency."""

    start: int
    stop: int
    phasors: Phasors
    second_harmonic: NDArray[np.float64]
    """The RMS of each channel's second harmonic."""
    distortion: NDArray[np.float64]
    """The RMS of what is neither fundamental nor offset."""


def fit(samples: Samples, start: int, stop: int, period: float, offset_decays: bool = True) -> Fit:
    """Fits ``samples[channel, start:stop]``, whose cycle takes ``period`` samples.

    Without ``offset_decays`` the offset is a constant, and a short window is less noisy.
    """
    return fits(samples, [start], stop - start, period, offset_decays)[0]


def fits(
    samples: Samples, starts: Sequence[int], length: int, period: float, offset_decays: bool = True
) -> list[Fit]:
    """Fits as ``fit`` does, for several windows of one length at once."""
    model, solver, weights, offsets = _design(length, round(period, 4), offset_decays)
    windows = np.concatenate([samples[:, at : at + length] for at in starts], dtype=np.float64)
    parts = windows @ solver
    windows -= parts[:, : offsets + 2] @ model[: offsets + 2]
    distortions = np.sqrt(np.square(windows, out=windows) @ weights).reshape(len(starts), -1)
    tones = (parts[:, offsets::2] - 1j * parts[:, offsets + 1 :: 2]) / np.sqrt(2)
    seconds = np.abs(tones[:, 1:2]).sum(axis=1).reshape(distortions.shape)
    rotations = np.exp(-2j * np.pi / period * np.array(starts))
    phasors = tones[:, 0].reshape(distortions.shape) * rotations[:, None]
    return [
        Fit(at, at + length, *each)
        for at, *each in zip(starts, phasors, seconds, distortions, strict=True)
    ]


def harmonics(samples: Samples, start: int, stop: int, period: float, highest: int) -> Samples:
    """Returns RMS ``[channel, order]`` from the fundamental up, as the window and rate allow."""
    length = stop - start
    orders = tuple(range(1, highest + 1))
    _, solver, _, offsets = _design(
        length, round(period, 4), length >= _OFFSET_CYCLES[0] * period, orders
    )
    parts = samples[:, start:stop] @ solver
    return np.hypot(parts[:, offsets::2], parts[:, offsets + 1 :: 2]) / np.sqrt(2)


def zero_filled(values: NDArray) -> NDArray:
    """Returns the values with 0 for each that is missing. ``nan_to_num`` is ten times slower."""
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, values.dtype.type(0))


def running_phasors(samples: Samples, period: float) -> Phasors:
    """Returns the DFT of the cycle that ends at each sample."""
    phasors = np.empty(samples.shape, np.complex64)
    if samples.size:
        kernel = sliding_fit(int(period + 0.5), [period])
        kernel.process_rows(np.ascontiguousarray(samples, np.float32), 0, phasors)
    return phasors


@lru_cache(maxsize=256)
def _design(
    length: int, period: float, offset_decays: bool, wanted: tuple[int, ...] = _HARMONICS
) -> tuple[Samples, Samples, Samples, int]:
    cycles = length / period
    offsets = 1 if not offset_decays else 2 + sum(cycles >= each for each in _OFFSET_CYCLES)
    orders = [1] if cycles < _HARMONIC_CYCLES else list(wanted)
    orders = [
        h
        for n, h in enumerate(orders)
        if n == 0 or (2 * h + 1 < period and offsets + 2 * n + 2 < length)
    ]
    index = np.arange(length)
    model = np.empty((offsets + 2 * len(orders), length))
    model[:offsets] = np.vander(index * (2 / max(length - 1, 1)) - 1, offsets, increasing=True).T
    carrier = np.exp(2j * np.pi / period * index)
    tones = np.cumprod(np.broadcast_to(carrier, (orders[-1], length)), axis=0)[np.array(orders) - 1]
    model[offsets::2], model[offsets + 1 :: 2] = tones.real, tones.imag
    # A short window cannot bear much of a taper.
    weights = np.sin(np.pi * (index + 1) / (length + 1)) ** min(max(cycles - 1, 0), 2)
    weights /= weights.sum()
    weighted = model * weights
    # The small ridge only matters to a window with fewer samples than unknowns.
    solver = weighted.T @ np.linalg.inv(weighted @ model.T + 1e-13 * np.eye(len(model)))
    return model, solver, weights, offsets
