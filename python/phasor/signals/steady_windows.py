# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the steady windows before and inside an event."""

from itertools import product

import numpy as np

from .window_fit import Fit, Samples, fit, fits, measured_period

# All in cycles: the load's windows, and those that are tried inside a fault.
_LOAD_WINDOWS = (4, 2.5, 1.5)
_STARTS = (0.25, 0.5, 1, 1.5, 2, 3, 5, 8)
_LENGTHS = (1.25, 1.5, 2, 3, 4)
SHORTEST_CYCLES = 0.6
# Shares of distortion, and of change from the first window, that do not make a window worse.
_CLEAN = 0.003
_DRIFT = 0.05
# A longer window of load may have so many times the distortion of its last cycle.
_AS_STEADY = 1.5
# The system's frequency does not stray by this share from the record's. A ringing line's does.
_FREQ_STEP = 0.01
# The smallest fit has four unknowns, and needs some samples to spare.
_FEWEST_SAMPLES = 7
# A saturated CT's error in the fundamental is up to so many times its second harmonic.
_SPOILT = 4
# Share by which a window counts as worse for each cycle that it begins later.
_LATENESS = 0.2


def load_before(samples: Samples, start: int, stop: int, rough: float) -> tuple[Fit, float] | None:
    """The longest steady window that ends at ``stop``, and the period in it, if a cycle fits."""
    start = _after_gaps(samples, max(stop - round(_LOAD_WINDOWS[0]) * round(rough), start), stop)
    if stop - start < round(rough):
        return None
    last = fit(samples, stop - round(rough), stop, rough, offset_decays=False)
    rows = slice(3, 6) if last.phasors[3:].any() else slice(0, 3)
    allowed = _AS_STEADY * last.rest[rows].max() + _CLEAN * np.abs(last.phasors[rows]).max()
    for first in sorted({max(start, stop - round(n * rough)) for n in _LOAD_WINDOWS}):
        period = measured_period(samples[rows], first, stop, rough)
        period = period if abs(period / rough - 1) < _FREQ_STEP else rough
        load = fit(samples, first, stop, period, offset_decays=stop - first >= 2 * period)
        if load.rest[rows].max() <= allowed:
            return load, period
    return last, rough


def _after_gaps(samples: Samples, start: int, stop: int) -> int:
    missing = np.flatnonzero(np.isnan(samples[:, start : max(stop, 0)]).any(axis=0))
    return start + int(missing[-1]) + 1 if len(missing) else start


def steadiest(samples: Samples, onset: int, end: int, period: float, first: Fit) -> Fit | None:
    """The window with the least doubt. An early one wins a tie: faults evolve, and CTs saturate."""
    spans = [
        (start, start + round(length * period))
        for begin, length in product(_STARTS, _LENGTHS)
        if (start := onset + round(begin * period)) + round(length * period) <= end
    ]
    if end - onset < (_STARTS[-1] + _LENGTHS[-1]) * period:
        spans += [(end - round(length * period), end) for length in _LENGTHS]
        spans = [span for span in spans if span[0] >= onset + _STARTS[0] * period]
    if not spans and end - onset >= max(SHORTEST_CYCLES * period, _FEWEST_SAMPLES):
        spans = [(onset + 1 + int(max(end - onset - period, 0) / 2), end)]
    starts: dict[int, list[int]] = {}
    for start, stop in spans:
        if start >= 0:
            starts.setdefault(stop - start, []).append(start)
    tried = [each for length, at in starts.items() for each in fits(samples, at, length, period)]
    if not tried:
        return None
    phasors = np.array([each.phasors for each in tried])
    if not (known := np.isfinite(phasors).all(axis=1)).any():
        return None
    earliest = int(known.argmax())
    reference = first.phasors if np.isfinite(first.phasors).all() else phasors[earliest]
    scales = np.abs(reference).reshape(2, 3).max(axis=1) + 1e-30
    rests = np.array([each.rest for each in tried]).reshape(-1, 2, 3)
    distortion = (rests.max(axis=2) / scales).sum(axis=1)
    # A window that is far from the first is of another state, as after the far breaker opens,
    # unless the first is the one that a saturated CT has spoilt.
    drift = np.abs(phasors - phasors[earliest])[:, :3].max(axis=1) / scales[0]
    distortion += np.maximum(
        drift - _DRIFT - _SPOILT * tried[earliest].second[:3].max() / scales[0], 0
    )
    begins, ends = np.array([(each.start, each.stop) for each in tried]).T
    doubt = (distortion + _CLEAN) * (1 + _LATENESS * (begins - onset) / period) / (ends - begins)
    return tried[int(np.where(known, doubt, np.inf).argmin())]
