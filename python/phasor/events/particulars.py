# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out the particulars of a classified segment: its current, depth, end and remark."""

from dataclasses import replace

import numpy as np

from ..signals.phasor_series import CURRENTS, RISEN, VOLTAGES
from ..signals.sequences import loops
from ..signals.voltage_limits import HYSTERESIS
from .baseline import largest
from .disturbance import (
    DIP,
    FAULT,
    INRUSH,
    INTERRUPTION,
    OTHER,
    SWELL,
    SWING,
    SWITCHING,
    Disturbance,
)
from .elements import ELEMENTS, Classification
from .fault_type import dip_type, earth_fault_type, short_circuit_type
from .features import Features

_OPEN = 0.2  # of the load; a phase that carries less is open
_TAIL = 0.01  # of a fault's current, which a CT still gives after the breaker has opened
_TAIL_CYCLES = 2.5  # after the clearing, when all poles are open and that tail has faded
_UNGROWN = 0.7  # of a fault's median current; a window with less is from before it has grown


def disturbance_of(kind: str, features: Features, verdict: Classification) -> Disturbance:
    segment, end = features.segment, features.end
    event = Disturbance(
        features.series.waveform,
        features.period,
        segment.onset,
        end.settled if end and kind in (FAULT, INRUSH) else None,
        features.prefault,
        features.steady,
        kind,
        doubt=verdict.doubt if kind == verdict.rule.kind else "",
        elements={f"{ELEMENTS[name].ansi} {name}": v for name, v in verdict.picked_up.items()},
        current_a=float(largest(features.new_i)),
    )
    if kind == FAULT:
        return _fault(event, features, verdict.rule.displaces_neutral)
    if kind in (SWITCHING, DIP, INTERRUPTION) and features.may_clear_a_fault:
        event = replace(event, doubt="the current that ends lags as a fault's does")
    if kind == SWING and (swing := segment.swing):
        onset = swing.start if swing.start > features.series.cycle else None
        return replace(
            event, onset=onset, cleared=swing.stop, remark=f"at about {swing.slip_hz:.1f} Hz"
        )
    if kind in (DIP, SWELL, INTERRUPTION):
        return _voltage_event(event, features)
    return _switching(event, features) if kind == SWITCHING else event


def _fault(event: Disturbance, features: Features, displaces_neutral: bool) -> Disturbance:
    series, current = features.series, _fault_current(features)
    fault_type, doubt = (earth_fault_type if displaces_neutral else short_circuit_type)(features)
    event = replace(event, fault_type=fault_type, type_doubt=doubt, current_a=current)
    if displaces_neutral:
        if not (features.prefault and features.current > RISEN):
            # The load hides its current in the phases.
            residual = float(abs(features.delta_i.sum()))
            event = replace(
                event,
                current_a=min(residual, current) if residual > series.noise_floors[0] else None,
            )
        remark = f"an earth fault that displaces the neutral by {features.neutral_voltage:.0%}"
        return replace(event, remark=remark.replace("%", " %"), displaces_neutral=True)
    if event.cleared is not None:
        left = series.magnitudes[
            CURRENTS, series.frame_at(event.cleared + _TAIL_CYCLES * event.period)
        ]
        least = _OPEN * largest(features.old_i) if features.loaded else _TAIL * current
        event = replace(event, opened=tuple(np.flatnonzero(left < least).tolist()))
        if event.opened and features.cycles < 1 and not doubt:
            # Every window of a cycle then holds the opening too.
            event = replace(event, type_doubt="it is cut off within a cycle, so its type is unsure")
    return (
        event
        if features.segment.is_step or event.onset is None
        else replace(event, remark="growing slowly")
    )


def _fault_current(features: Features) -> float:
    """Returns the largest phase current of the steady window, as far as the cycles bear it out."""
    series, start, amperes = features.series, features.segment.start + 1, largest(features.new_i)
    whole = series.magnitudes[
        CURRENTS, series.frame_at(start + series.period) : series.frame_at(features.stop)
    ]
    # A saturated CT only ever gives too little.
    pick = np.median if features.sinusoidal else np.max
    if whole.size and amperes < _UNGROWN * (usual := pick(whole.max(axis=0))):
        amperes = usual
    cycles = series.running[
        CURRENTS, max(start, series.frame_ends[0]) : features.stop + series.cycle
    ]
    return float(min(amperes, np.fmax.reduce(np.abs(cycles), axis=None, initial=0)))


def _voltage_event(event: Disturbance, features: Features) -> Disturbance:
    """Follows a dip or a swell until all voltages are back by the hysteresis."""
    series, baseline, settings = features.series, features.baseline, features.baseline.settings
    first = series.frame_at(features.segment.start + event.period / 2)
    shares = np.abs(loops(series.phasors[VOLTAGES, first:])) / baseline.healthy[:, None]
    sign, limit = (1, settings.overvoltage) if event.kind == SWELL else (-1, settings.undervoltage)
    beyond = np.fmax.reduce(sign * (shares - limit))
    is_back = (beyond < -HYSTERESIS) & (np.arange(len(beyond)) >= features.segment.frame - first)
    stop = int(is_back.argmax()) if is_back.any() else len(beyond)
    if is_back.any():
        seen = int(series.frame_ends[first + stop])
        steps = [e.settled for e in features.later if e.is_step and e.settled <= seen]
        is_step = steps and seen - steps[-1] < RISEN * event.period
        event = replace(event, cleared=steps[-1] if is_step else seen - series.cycle // 2)
    if (
        event.kind != SWELL
        and baseline.terminal.has_three_voltages
        and not baseline.terminal.currents
    ):
        fault_type, doubt = dip_type(features)
        event = replace(event, fault_type=fault_type, doubt=doubt)
    if (np.fmax.reduce(shares)[:stop] < settings.interruption).any():
        return replace(event, kind=INTERRUPTION)
    if not (extreme := np.fmax.reduce(beyond[: stop + 1])) > 0:
        return replace(event, kind=OTHER, cleared=None, fault_type=None, doubt="")
    return replace(event, remark=f"to {100 * (limit + sign * extreme):.0f} %")


def _switching(event: Disturbance, features: Features) -> Disturbance:
    """Says in words what the currents do, or else the voltages."""
    old, new = np.abs(features.old_i), np.abs(features.new_i)
    if not largest(new - old) > max(_OPEN / 2 * old.max(), features.series.noise_floors[0]):
        remark = "the current's angle changes" if features.superimposed > _OPEN else "voltage steps"
        return replace(
            event, remark="voltage on" if features.voltage and not features.was_live else remark
        )
    gone = _OPEN * max(*old, *new)
    for word, low, high in (("off", new, old), ("on", old, new)):
        if (poles := (low < _OPEN * high) & (high > gone)).any():
            phases = (
                f" in {' and '.join(np.compress(poles, list('ABC')))}" if low.max() > gone else ""
            )
            return replace(event, remark=f"current {word}{phases}", switches_poles=True)
    return replace(event, remark="current rises" if new.max() > old.max() else "current falls")
