# SPDX-License-Identifier: GPL-3.0-or-later
"""Continues a waveform past its end, so that a filter can work up to the edge."""

import numpy as np
from numpy.typing import NDArray

FITTED_CYCLES = 2  # at the waveform's end, to which the predictor is fitted
# The predictor spans half a cycle at any rate, and its 16 weights can follow eight sines.
_LAGS_PER_CYCLE = 32
_MAX_ORDER = 16
_MAX_EQUATIONS = 512  # in each direction, which bounds the cost at high rates
# Smaller singular values are the samples' rounding, which would make the predictor unstable.
_FLOAT32_NOISE = 1e-6


def continuation(
    samples: NDArray[np.float32], samples_per_cycle: float, count: int
) -> NDArray[np.float32]:
    """The ``count`` samples that would follow ``samples[channel, time]``, a cycle or two.

    Linear prediction, fitted forwards and backwards, runs on any few sines
    and decaying offsets, whatever their frequencies. Mirroring or repeating the last cycle would
    be wrong by percents at a relay's sampling rates.
    """
    stride = max(int(samples_per_cycle / _LAGS_PER_CYCLE), 1)
    return np.array([_predict(channel, stride, count) for channel in samples])


def _predict(samples: NDArray[np.float32], stride: int, count: int) -> NDArray[np.float32]:
    missing = np.flatnonzero(~np.isfinite(samples))
    known = samples[missing[-1] + 1 :] if len(missing) else samples
    order = min(len(known) // stride // 2, _MAX_ORDER)
    if order < 2:
        return np.full(count, np.nan, np.float32)
    span = order * stride
    starts = np.arange(0, len(known) - span, (len(known) - span) // _MAX_EQUATIONS + 1)
    windows = known[starts[:, None] + np.arange(order + 1) * stride].astype(float)
    windows = np.concatenate([windows, windows[:, ::-1]])
    weights = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=_FLOAT32_NOISE)[0]

    rows = np.empty((order + count // stride + 1, stride))
    rows[:order] = known[-span:].reshape(order, stride)
    for row in range(order, len(rows)):
        rows[row] = weights @ rows[row - order : row]
    # A fault that begins at the very end can make the predictor unstable.
    peak = min(2 * float(np.abs(known).max()), float(np.finfo(np.float32).max))
    return rows[order:].ravel()[:count].clip(-peak, peak).astype(np.float32)
