# SPDX-License-Identifier: GPL-3.0-or-later
"""A terminal's events in order, each told once: one cause shows as steps and as levels alike."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from ..signals.line_model import LineModel
from ..signals.phase_selection import FAULT_TYPES
from ..signals.phasor_series import CURRENTS, RISEN, SAG, VOLTAGES, PhasorSeries
from ..signals.sequences import between_phases
from ..signals.terminal import NEGLIGIBLE_CURRENT, Terminal
from . import levels
from .disturbance import (
    DIP,
    FAULT,
    INRUSH,
    INTERRUPTION,
    MOST_EVENTS,
    OTHER,
    SWELL,
    SWING,
    SWITCHING,
    Disturbance,
)
from .earth_faults import earth_faults
from .steps import Steps

# In cycles: how far apart two signs of one event may begin, and how long the system takes to
# settle after it.
SAME_CYCLES, SETTLING_CYCLES = 2, 5
# In cycles: how far the currents and the voltages may differ on one onset.
_AT_ONCE = 0.25
# A current that rises with a voltage above this share of what it was only follows that voltage.
_NOT_RAISED = 1.05
# A short circuit adds so many times the load between phases. A network's capacitance adds the same
# to all three, to within this share of their sum.
_HEAVY, _ZERO_ONLY = 2, 0.3
# A reclosing brings so many times what an open pole carries, and this share of the earlier load.
_COMES_BACK, _OF_LOAD = 5, 0.1
# Over so many cycles, a mains current has the opposite sign half a cycle later, offset or not.
# One that correlates with itself by this much there does not alternate.
_JUDGED_CYCLES, _UNCHANGED = 3, 0.6


def events(terminal: Terminal, line: LineModel | None = None) -> list[Disturbance]:
    healthy = levels.healthy_voltages(terminal)
    found: list[Disturbance] = []
    for series in terminal.series:
        for each in _events_in(terminal, series, healthy, line):
            going_on = [e for e in found if e.kind == each.kind and e.cleared is None]
            if each.onset is None and going_on and going_on[-1].waveform is not each.waveform:
                found[found.index(going_on[-1])] = _continued(going_on[-1], each)
            else:
                found.append(each)
    return _without_aftermaths([_as_direct(each) if _is_direct(each) else each for each in found])


def main_event(terminal: Terminal, line: LineModel | None = None) -> Disturbance | None:
    """The first fault, or else the first event of another kind."""
    found = events(terminal, line)
    return next((each for each in found if each.kind == FAULT), found[0] if found else None)


def is_within(event: Disturbance, time_s: float, after: float = SETTLING_CYCLES) -> bool:
    """Whether ``time_s`` is in the event, or up to ``after`` cycles later."""
    start, end = event.span_s
    return start - SAME_CYCLES / event.freq <= time_s <= end + after / event.freq


def is_in_dead_time(fault: Disturbance, time_s: float) -> bool:
    reclosed = (fault.reclosed_s or math.inf) + SETTLING_CYCLES / fault.freq
    return bool(fault.opened) and fault.span_s[1] <= time_s <= reclosed


def _is_direct(event: Disturbance) -> bool:
    """Whether a supposed fault has no mains current, as when a test set plays slow ramps."""
    currents = event.waveform.samples[CURRENTS, event.onset or 0 : event.cleared]
    if event.kind != FAULT or event.shifts_neutral:
        return False
    if currents.shape[1] < _JUDGED_CYCLES * event.period:
        return False
    swings, half = currents - currents.mean(axis=1, keepdims=True), round(event.period / 2)
    return bool(np.vdot(swings[:, half:], swings[:, :-half]) > _UNCHANGED * np.vdot(swings, swings))


def _as_direct(event: Disturbance) -> Disturbance:
    remark = "with currents that do not alternate"
    return replace(event, kind=OTHER, fault_type=None, remark=remark, doubt="")


def _events_in(
    terminal: Terminal, series: PhasorSeries, healthy: np.ndarray, line: LineModel | None
) -> list[Disturbance]:
    steps, earthed, swings, voltages = (
        list(islice(each, MOST_EVENTS))
        for each in (
            Steps(terminal, series, line),
            earth_faults(terminal, series),
            levels.swings(terminal, series),
            levels.voltage_events(terminal, series, healthy),
        )
    )
    # Where the current shows an earth fault too, that has the better windows.
    earthed = [e for e in earthed if not any(_is_the_same_fault(e, step) for step in steps)]
    steps = [s for s in steps if not any(_belongs_to_earth_fault(s, e) for e in earthed)]
    earthed = [e for e in earthed if not any(_shifts_the_neutral(step, e) for step in steps)]
    if (
        terminal.voltages
        and series.magnitudes[VOLTAGES].min() > series.noise_floors[1]
        and not series.is_steady.any()
    ):
        # A machine that runs up or down differs from each cycle to the next.
        steps = [each for each in steps if each.kind != OTHER]
    faults = [each for each in steps + earthed if each.kind == FAULT]
    swings = [s for s in swings if not any(is_within(f, sum(s.span_s) / 2, 0) for f in faults)]
    causes = faults + swings + [each for each in steps if each.kind == INRUSH or _draws_more(each)]
    voltages = [
        each
        for each in voltages
        if not any(_starts_in(cause, each) for cause in causes)
        or (each.kind == INTERRUPTION and not any(_starts_in(cause, each) for cause in faults))
    ]

    def is_told(step: Disturbance) -> bool:
        time = step.span_s[0]
        edges = [edge for each in voltages for edge in each.span_s]
        if any(0 <= (each.span_s[0] - time) * step.freq < SAME_CYCLES for each in faults):
            return True
        return any(is_within(each, time) for each in swings) or (
            step not in causes and any(abs(time - edge) * step.freq < SAME_CYCLES for edge in edges)
        )

    steps = [each for each in steps if each.kind == FAULT or not is_told(each)]
    return sorted(steps + earthed + swings + voltages, key=lambda each: each.span_s[0])


def _starts_in(cause: Disturbance, effect: Disturbance) -> bool:
    if cause.kind in (FAULT, SWING):
        return is_within(cause, effect.span_s[0])
    return abs(cause.span_s[0] - effect.span_s[0]) * cause.freq < SAME_CYCLES


def _draws_more(step: Disturbance) -> bool:
    """Whether a load has come on, which explains a dip."""
    before, during = (
        np.abs(each[CURRENTS]).max() for each in (step.prefault_phasors, step.fault_phasors)
    )
    was, now = (
        np.abs(each[VOLTAGES]).max() for each in (step.prefault_phasors, step.fault_phasors)
    )
    return step.kind != OTHER and during > RISEN * before and now < _NOT_RAISED * was


def _is_the_same_fault(earthed: Disturbance, step: Disturbance) -> bool:
    near = abs(earthed.span_s[0] - step.span_s[0]) * step.freq < SAME_CYCLES
    to_earth = step.fault_type in FAULT_TYPES[:3]
    return near and step.prefault_fit is not None and to_earth and _is_heavy(step)


def _shifts_the_neutral(step: Disturbance, earthed: Disturbance) -> bool:
    """Whether the shift begins in a fault of two phases and ground, which then explains it."""
    start, end = step.span_s
    inside = start - _AT_ONCE / step.freq <= earthed.span_s[0] < end
    return inside and step.fault_type in FAULT_TYPES[6:9]


def _is_heavy(step: Disturbance) -> bool:
    """Whether it has a short circuit's current, and not just that of the network's capacitance."""
    added = between_phases((step.fault_phasors - step.prefault_phasors)[CURRENTS])
    load = np.abs(step.prefault_phasors[CURRENTS]).max()
    return bool(
        np.abs(added).max()
        > max(
            _HEAVY * load,
            _ZERO_ONLY * abs((step.fault_phasors - step.prefault_phasors)[CURRENTS].sum()),
        )
    )


def _belongs_to_earth_fault(step: Disturbance, earthed: Disturbance) -> bool:
    time = step.span_s[0]
    if not is_within(earthed, time):
        return False
    if step.kind == FAULT:
        was, now = (
            np.abs(between_phases(each[VOLTAGES]))
            for each in (step.prefault_phasors, step.fault_phasors)
        )
        return bool(now.min() > SAG * max(was.max(), now.max()))
    start, end = earthed.span_s
    at_an_edge = min(time - start, end - time) * step.freq < SAME_CYCLES
    return at_an_edge or not step.switches_current


def _continued(first: Disturbance, rest: Disturbance) -> Disturbance:
    """One event from its parts on either side of a gap or a change of rate."""
    end = rest.clearing_s
    cleared = (
        None if end is None else round((end - first.waveform.time_s) * first.waveform.samp_rate)
    )
    return replace(first, cleared=cleared, opened=rest.opened)


def _without_aftermaths(found: list[Disturbance]) -> list[Disturbance]:
    """Leaves out how a line rings and settles after a fault, and marks its reclosing."""
    kept: list[Disturbance] = []
    last = None
    for each in found:
        time, fault = each.span_s[0], None if last is None else kept[last]
        if fault and last is not None and fault.reclosed_s is None and _recloses(fault, each):
            kept[last] = replace(fault, reclosed_s=each.inception_s)
            remark = "on reclosing" if each.kind == FAULT else "the breaker recloses"
            kept.append(replace(each, remark=remark))
        elif (
            kept
            and each.kind in (SWITCHING, OTHER)
            and is_within(kept[-1], time, SAME_CYCLES)
            and kept[-1].kind in (each.kind, SWITCHING)
        ):
            continue
        elif not fault or not _is_aftermath(fault, each, time):
            kept.append(each)
        else:
            continue
        last = len(kept) - 1 if each.kind == FAULT else last
    return kept


def _recloses(fault: Disturbance, later: Disturbance) -> bool:
    if (
        not fault.opened
        or later.prefault_fit is None
        or later.kind in (DIP, SWELL, INTERRUPTION, OTHER)
    ):
        return False
    before, during = (
        np.abs(each[list(fault.opened)]) for each in (later.prefault_phasors, later.fault_phasors)
    )
    load, level = (
        np.abs(each[CURRENTS]).max() for each in (fault.prefault_phasors, fault.fault_phasors)
    )
    dead_cycles = (later.span_s[0] - fault.span_s[1]) * fault.freq
    return dead_cycles > SETTLING_CYCLES and bool(
        during.max() > max(_COMES_BACK * before.max(), _OF_LOAD * load, NEGLIGIBLE_CURRENT * level)
    )


def _is_aftermath(fault: Disturbance, later: Disturbance, time_s: float) -> bool:
    if later.kind == FAULT and _is_heavy(later):
        return False
    if is_in_dead_time(fault, time_s) and not is_within(fault, time_s):
        return not later.switches_current
    settling = fault.cleared is not None and time_s > fault.span_s[1] - SAME_CYCLES / fault.freq
    return (settling and is_within(fault, time_s) and later.kind not in (FAULT, SWING)) or (
        later.kind == FAULT and is_in_dead_time(fault, time_s)
    )
