# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the segment with which a change is over."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..signals.phasor_series import CURRENTS, RISEN, VOLTAGES
from ..signals.sequences import Phasors, between_phases, is_balanced, loops, unbalance_of
from ..signals.voltage_limits import DIP
from .baseline import BALANCED, Baseline, aligned, largest
from .segments import SHORTEST_STATE_CYCLES, Segment

_DROPOUT = 0.3  # of a change's largest size; a step to less than this ends it
_FADED = 0.1  # the same for a slow change
_OPEN = 0.15  # of a phase's current, which is left once its pole is open
_SHORT_CIRCUIT = 3  # times the load; such a current shows an earth fault better than the neutral


def ending(baseline: Baseline, segments: Sequence[Segment], before: Phasors) -> Segment | None:
    """Returns the segment in which what shows the first one's change best has dropped out."""
    series, old_i, old_v = (
        baseline.series,
        np.abs(before[CURRENTS]),
        np.abs(loops(before[VOLTAGES])),
    )

    def sizes(segment: Segment) -> NDArray:
        """Returns the current's rise, the displacement, the dip and the superimposed current."""
        phasors = series.phasors[:, segment.frame]
        dip = np.fmax.reduce(np.abs(np.abs(loops(phasors[VOLTAGES])) - old_v) / baseline.healthy)
        rise, neutral = (
            np.abs(phasors[CURRENTS]) - old_i,
            baseline.neutral_displacement(phasors[VOLTAGES]),
        )
        return np.array(
            [rise.max(), neutral, dip, largest((phasors - aligned(before, phasors))[CURRENTS])]
        )

    first = last = series.phasors[:, segments[0].frame]
    peaks, new_i, floor = sizes(segments[0]), np.abs(first[CURRENTS]), series.noise_floors[0]
    is_displaced = peaks[1] > 1 - DIP and not new_i.max() > _SHORT_CIRCUIT * old_i.max()
    has_risen, has_dipped = new_i.max() > max(RISEN * old_i.max(), floor), peaks[2] > 1 - DIP
    which = 1 if is_displaced else 0 if has_risen else 2 if has_dipped else 3
    phase = int(np.abs(first - aligned(before, first))[CURRENTS].argmax())
    left = _OPEN * new_i[phase] if new_i[phase] > max(_OPEN * old_i[phase], floor) else 0
    unbalance = 0 if is_balanced(first[CURRENTS], BALANCED) else unbalance_of(first[CURRENTS])
    peak, shortest = peaks[which], SHORTEST_STATE_CYCLES * series.period
    measured = ((each, sizes(each)) for each in [*segments[1:], segments[-1]])
    for (each, now), (following, then) in pairwise(measured):
        phasors, size = series.phasors[:, each.frame], now[which]
        is_open = abs(phasors[phase]) < left and largest(phasors[CURRENTS]) < RISEN * max(
            *old_i, left
        )
        # Motors that speed up again draw as much, but their current is balanced.
        was, lowest = (np.abs(between_phases(e[VOLTAGES])).min() for e in (last, phasors))
        evens_out = unbalance_of(phasors[CURRENTS]) < _DROPOUT * unbalance and DIP * lowest > was
        evens_out &= each.settled > segments[0].settled + shortest
        recovers = has_dipped and now[2] < _DROPOUT * peaks[2] and size < peak / 2
        # Where it falls in two steps, the cycle after the first one holds the second.
        falls_on = (
            following.is_step
            and following.settled < each.settled + shortest
            and size > max(2 * then[which], _FADED * peak)
        )
        # A machine's current decays, and a saturated CT's collapses, while the dip goes on.
        if (
            which == 0
            and has_dipped
            and now[2] > DIP * peaks[2]
            and not (is_open or largest(phasors[CURRENTS]) < _OPEN * max(old_i))
        ):
            size = peak
        drops_out = not size > _DROPOUT * peak or ((is_open or evens_out) and not is_displaced)
        # The currents of a swing pass through zero, and come back.
        comes_back = not following.is_step and then[which] > _DROPOUT * peak
        swing = each.swing
        in_swing = swing and segments[0].start < swing.start < each.start - shortest
        if swing and in_swing and (swing.stop or np.inf) > each.start + 2 * shortest:
            continue
        is_over = each.is_step and (recovers or (drops_out and not falls_on))
        if is_over or not (size > _FADED * peak or comes_back):
            return each
        peak, last = max(peak, size), phasors
    return None
