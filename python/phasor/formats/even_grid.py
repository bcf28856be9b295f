# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts the output of a variable-step solver on an even grid."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from . import time_axes
from .file_remarks import FileRemarks
from .time_axes import Floats, TimeAxis

_LONGEST_STEP_S = 2.5e-3
"""A waveform cannot be interpolated over more, so a longer step is a gap."""


def evenly_sampled(
    samples: NDArray[np.float32], stamps: Floats, remarks: FileRemarks
) -> tuple[NDArray[np.float32], TimeAxis]:
    """``samples[channel, time]``, taken at ``stamps`` seconds, at about their median step."""
    stamps = stamps - stamps[0]
    if (np.diff(stamps) < 0).any():
        row = int(np.argmax(np.diff(stamps) < 0)) + 2
        raise remarks.error(
            f"the time steps are uneven, and time goes back in row {row} of the table"
        )
    kept = np.flatnonzero(np.diff(stamps, append=np.inf) > 1e-14 * stamps[-1])
    stamps, samples = stamps[kept], samples[:, kept]
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    gaps = steps > max(_LONGEST_STEP_S, 4 * usual)
    step = max(usual, float(steps[~gaps].mean()) / 4)
    rate = float(f"{1 / step:.2g}")
    time_axes.check_rate(rate, remarks)
    parts, table, jumps, count, last_s = [], [], {}, 0, 0.0
    for start, stop in pairwise([0, *(np.flatnonzero(gaps) + 1).tolist(), len(stamps)]):
        grid = stamps[start] + np.arange(int((stamps[stop - 1] - stamps[start]) * rate) + 1) / rate
        parts.append(_interpolated(stamps[start:stop], samples[:, start:stop], grid))
        if count:
            jumps[count] = float(grid[0]) - last_s
        count, last_s = count + len(grid), float(grid[-1])
        table.append((count, rate))
    remarks.warn(
        f"the time steps vary from {steps.min():.3g} to {steps.max():.3g} s, "
        f"so the samples are interpolated to {rate:g} S/s"
    )
    return np.hstack(parts).astype(np.float32), time_axes.from_rates(table, jumps, remarks)


def _interpolated(stamps: Floats, samples: NDArray[np.float32], grid: Floats) -> Floats:
    """Akima's curve does not ring where a switch closes, as a spline would."""
    from scipy.interpolate import Akima1DInterpolator

    straight = np.array([np.interp(grid, stamps, row) for row in samples]).reshape(-1, len(grid))
    if len(stamps) < 5 or not len(samples):
        return straight
    curve = Akima1DInterpolator(stamps, np.nan_to_num(samples.astype(float)), axis=1)
    curved = curve(grid.clip(stamps[0], stamps[-1]))
    return np.where(np.isnan(samples).any(axis=1, keepdims=True), straight, curved)
