# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out each channel's scale and phase correction from an input of known size."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..pmu import synchrophasors
from .acquisition import Acquisition
from .settings import ChannelSettings

_FEWEST_FRAMES = 10  # that are valid, for a median and percentiles
_STEADY = 0.02  # of the magnitude, within which the middle four fifths of the frames must lie


def measure(acquisition: Acquisition) -> NDArray[np.complex128]:
    """Reads an input to its end. Gives each channel's RMS, at its angle to the first channel."""
    chunks = []
    while (ready := acquisition.read()) is not None:
        chunks += [chunk.samples for chunk in ready]
    name, names = acquisition.health.name, acquisition.wiring.names
    if acquisition.health.clipped:
        raise ValueError(f"{name} clips. Lower the level, and calibrate again.")
    samples = np.hstack([np.empty((len(names), 0), np.float32), *chunks])
    rates = acquisition.samp_rate, acquisition.nominal_freq
    frames = np.array([synchrophasors(row, *rates).phasors[:, 0] for row in samples], complex)
    known = np.isfinite(frames)
    for channel, phasors, good in zip(names, frames, known, strict=True):
        if good.sum() < _FEWEST_FRAMES or not _is_steady(np.abs(phasors[good])):
            raise ValueError(
                f"{name} shows no steady waveform near {rates[1]:g} Hz on {channel}. "
                "It takes half a second of one."
            )
    frames = frames[:, known.all(axis=0)]
    products = (frames * frames[0].conj()).sum(axis=1)
    return np.median(np.abs(frames), axis=1) * products / np.abs(products)


def _is_steady(magnitudes: NDArray[np.floating]) -> bool:
    low, high = np.percentile(magnitudes, [10, 90])
    return bool(high - low < _STEADY * high)


def corrected(
    channels: Sequence[ChannelSettings],
    measured: Sequence[complex],
    rms: Sequence[float],
    deg: Sequence[float] | None = None,
) -> list[ChannelSettings]:
    """The settings with which ``channels``, which gave ``measured``, read ``rms`` at ``deg``.

    Angles count from the first channel's. Without ``deg``, the phase corrections stay.
    """
    result = []
    for row, channel in enumerate(channels):
        scale, phase_deg = channel.scale * rms[row] / abs(measured[row]), channel.phase_deg
        if deg is not None and row:
            error_deg = deg[row] - deg[0] - math.degrees(cmath.phase(measured[row]))
            phase_deg = math.remainder(phase_deg + error_deg, 360)
            if abs(phase_deg) > 90:
                scale, phase_deg = -scale, math.remainder(phase_deg + 180, 360)
        scale, phase_deg = float(f"{scale:.7g}"), round(phase_deg, 4) + 0.0
        result.append(replace(channel, scale=scale, phase_deg=phase_deg))
    return result
