# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the steady windows before and inside an event."""

from itertools import product

import numpy as np

from .frequency import refined_period
from .window_fit import Fit, Samples, fit, fits

_PREFAULT_CYCLES = (4, 2.5, 1.5)  # the lengths of pre-fault window that are tried
_START_CYCLES = (0.25, 0.5, 1, 1.5, 2, 3, 5, 8)  # after the onset, where a fault window may start
_LENGTH_CYCLES = (1.25, 1.5, 2, 3, 4)  # the lengths of fault window that are tried
SHORTEST_CYCLES = 0.6  # a shorter window cannot tell the fundamental from an offset
_CLEAN = 0.003  # of the fundamental; less distortion does not make a window worse
_DRIFT = 0.05  # of the current; a smaller change from the first window does not either
_AS_STEADY = 1.5  # times the distortion of its last cycle, which a longer window may have
_FREQ_STEP = 0.01  # of the record's frequency; a ringing line strays further, and a system does not
_FEWEST_SAMPLES = 7  # the smallest fit has four unknowns, and needs some samples to spare
_SATURATION_ERROR = 4  # times its second harmonic: a saturated CT's error in the fundamental
_LATENESS = 0.2  # for each cycle that a window starts later, it counts as so much worse


def prefault_window(
    samples: Samples, start: int, stop: int, rough: float
) -> tuple[Fit, float] | None:
    """Returns the longest steady window that ends at ``stop``, and its period, if a cycle fits."""
    start = _after_gaps(samples, max(stop - round(_PREFAULT_CYCLES[0]) * round(rough), start), stop)
    if stop - start < round(rough):
        return None
    last = fit(samples, stop - round(rough), stop, rough, offset_decays=False)
    rows = slice(3, 6) if last.phasors[3:].any() else slice(0, 3)
    allowed = _AS_STEADY * last.distortion[rows].max() + _CLEAN * np.abs(last.phasors[rows]).max()
    for first in sorted({max(start, stop - round(n * rough)) for n in _PREFAULT_CYCLES}):
        period = refined_period(samples[rows], first, stop, rough)
        period = period if abs(period / rough - 1) < _FREQ_STEP else rough
        window = fit(samples, first, stop, period, offset_decays=stop - first >= 2 * period)
        if window.distortion[rows].max() <= allowed:
            return window, period
    return last, rough


def balanced_window(samples: Samples, stop: int, period: float) -> Fit:
    """Fits balanced sets of either rotation to the first samples. Part of a cycle will do."""
    rotations = np.exp(-2j * np.pi / 3 * np.outer([1, -1], np.arange(3)))
    carrier = np.exp(-2j * np.pi * np.arange(stop) / period)
    sizes = np.sqrt(2) / 3 / stop * (samples[:, :stop] @ carrier).reshape(2, 3) @ rotations.conj().T
    phasors = [each[best] * rotations[best] for each in sizes for best in [np.abs(each).argmax()]]
    return Fit(0, stop, np.concatenate(phasors), np.zeros(6), np.zeros(6))


def _after_gaps(samples: Samples, start: int, stop: int) -> int:
    missing = np.flatnonzero(np.isnan(samples[:, start : max(stop, 0)]).any(axis=0))
    return start + int(missing[-1]) + 1 if len(missing) else start


def steadiest_window(
    samples: Samples, onset: int, end: int, period: float, first: Fit
) -> Fit | None:
    """Returns the least distorted window. Early ones win ties: faults evolve, and CTs saturate."""
    spans = [
        (start, start + round(length * period))
        for begin, length in product(_START_CYCLES, _LENGTH_CYCLES)
        if (start := onset + round(begin * period)) + round(length * period) <= end
    ]
    if end - onset < (_START_CYCLES[-1] + _LENGTH_CYCLES[-1]) * period:
        spans += [(end - round(length * period), end) for length in _LENGTH_CYCLES]
        spans = [span for span in spans if span[0] >= onset + _START_CYCLES[0] * period]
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
    distortions = np.array([each.distortion for each in tried]).reshape(-1, 2, 3)
    distortion = (distortions.max(axis=2) / scales).sum(axis=1)
    # A window that is far from the first is of another state, as after the far breaker opens,
    # unless the first is the one that a saturated CT has spoilt.
    drift = np.abs(phasors - phasors[earliest])[:, :3].max(axis=1) / scales[0]
    distortion += np.maximum(
        drift - _DRIFT - _SATURATION_ERROR * tried[earliest].second_harmonic[:3].max() / scales[0],
        0,
    )
    begins, ends = np.array([(each.start, each.stop) for each in tried]).T
    cost = (distortion + _CLEAN) * (1 + _LATENESS * (begins - onset) / period) / (ends - begins)
    return tried[int(np.where(known, cost, np.inf).argmin())]
