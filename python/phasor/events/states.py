# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins a terminal's segments into events: pre-fault, fault, dead time and reclosing."""

from dataclasses import replace

import numpy as np

from ..signals.line_model import LineModel
from ..signals.phase_selection import phases_of
from ..signals.phasor_series import CURRENTS, RISEN, SAG
from ..signals.steady_windows import SHORTEST_CYCLES, balanced_window, prefault_window
from ..signals.terminal import NEGLIGIBLE_CURRENT, Terminal
from ..signals.window_fit import Fit
from .baseline import Baseline, healthy_voltages, largest
from .disturbance import (
    DIP,
    FAULT,
    INRUSH,
    INTERRUPTION,
    KINDS,
    OTHER,
    SWING,
    SWITCHING,
    Disturbance,
)
from .elements import classify
from .features import Features
from .particulars import disturbance_of
from .segments import GUARD_CYCLES, Segment, segments_of
from .settings import EventSettings

SAME_CYCLES = 2  # two signs of one event begin within this time
SETTLING_CYCLES = 5  # after an event, in which lesser changes are its aftermath
_RESTRIKE_CYCLES = 15  # an arc to earth that strikes again within this time is the same fault
_RECLOSED = 5  # times the current of the open pole, which a reclosing brings
_OPEN_IN_SWING = 0.03  # of the largest phase current, which an open pole stays below
_JOINS = 2  # times its current, to which a phase rises when the fault spreads to it
_ANOTHER_FAULT = 3  # times the current of a fault; one that differs so much is not the same


def events(
    terminal: Terminal, line: LineModel | None = None, settings: EventSettings | None = None
) -> list[Disturbance]:
    """Returns the terminal's events in order of time."""
    settings = settings or EventSettings()
    found: list[Disturbance] = []
    with np.errstate(all="ignore"):
        healthy = healthy_voltages(terminal)
        for series in terminal.series:
            _StateMachine(
                Baseline(terminal, series.bridged(), healthy, line, settings), found
            ).run()
    return found


def main_event(terminal: Terminal, line: LineModel | None = None) -> Disturbance | None:
    """Returns the first fault, or else the first event of another kind."""
    found = events(terminal, line)
    return next((each for each in found if each.kind == FAULT), found[0] if found else None)


class _StateMachine:
    """Goes through the segments of one waveform, and adds its events to ``found``."""

    def __init__(self, baseline: Baseline, found: list[Disturbance]) -> None:
        self.baseline, self.found = baseline, found
        self.series, self.settings = baseline.series, baseline.settings
        self.prefault: Fit | None = None
        self.period, self.last_step = self.series.period, 0
        self.short_circuit: Features | None = None

    def run(self) -> None:
        prefiltered = self.baseline.terminal.prefiltered
        segments = segments_of(self.series, self.settings.disturbance, prefiltered)
        for number, segment in enumerate(segments):
            if self.series.samples.shape[1] - segment.settled < SHORTEST_CYCLES * self.period:
                break
            fault = next((each for each in reversed(self.found) if each.kind == FAULT), None)
            if fault and self.short_circuit:
                self._in_fault(segments[number:], fault, self.short_circuit)
            elif fault and fault.opened and fault.reclosed_s is None:
                self._in_dead_time(segments[number:], fault)
            else:
                self._in_service(segments[number:])
            self.last_step = segment.settled if segment.is_step else self.last_step

    def _in_service(self, ahead: list[Segment]) -> None:
        # A slow change that follows a step at once is a part of that step.
        follows = (
            not ahead[0].is_step
            and 0 < ahead[0].start < self.last_step + 2 * SAME_CYCLES * self.period
        )
        features = self._described(ahead, renew=not (follows and self.last_step))
        verdict = classify(features, self.settings)
        # A swing's current falls steeply to its minimum, but only an open pole carries none.
        sizes = np.abs([features.old_i, features.new_i])
        swings = ahead[0].swing and sizes.min() > _OPEN_IN_SWING * sizes.max()
        # No drift of the frequency brings a dead line to life.
        energised = features.step and features.voltage and not features.was_live
        is_unsettled = follows or swings or (self.series.is_off_frequency and not energised)
        if verdict is None or (is_unsettled and verdict.rule.kind in (INRUSH, SWITCHING, OTHER)):
            return
        if follows and self.last_step:
            features.segment = replace(ahead[0], onset=self.last_step - 1, is_step=True)
        self._add(disturbance_of(verdict.rule.kind, features, verdict), features)
        if verdict.rule.with_dip and "undervoltage" in verdict.picked_up:
            self._add(disturbance_of(DIP, features, verdict), features)

    def _in_fault(self, ahead: list[Segment], fault: Disturbance, known: Features) -> None:
        """A fault ends, flashes over, spreads, or moves to the other side of the terminal."""
        segment = ahead[0]
        if segment is known.end:
            self.short_circuit = None
        if segment is known.end or segment.settled < known.steady.stop:
            return
        was = np.maximum(np.abs(known.new_i), largest(known.old_i))
        now = self.series.magnitudes[CURRENTS, segment.frame]
        joined = set(
            np.flatnonzero((now > _JOINS * was) & (_ANOTHER_FAULT * now > now.max())).tolist()
        )
        flashes_over = segment.is_step and now.max() > _ANOTHER_FAULT * was.max()
        is_slight = not known.prefault and segment.is_step and not known.loop_voltage < SAG
        if (flashes_over and not known.segment.is_step) or (joined and is_slight):
            # A leakage or a standing unbalance is the pre-fault state of the real fault.
            self.found.remove(fault)
            self.short_circuit = None
            self._in_service(ahead)
        elif joined or segment.is_step:
            features = self._described(ahead, renew=False)
            if not (verdict := classify(features, self.settings)) or verdict.rule.kind != FAULT:
                return
            event = disturbance_of(FAULT, features, verdict)
            old, new = (set(phases_of(each.fault_type or "")) for each in (fault, event))
            along = (
                np.vdot(known.delta_i, features.delta_i).real
                / np.vdot(known.delta_i, known.delta_i).real
            )
            for applies, remark in (
                (joined & new - old, f"spread from {'-'.join(fault.fault_type or '')}"),
                (along < -1 / 2 and segment.is_step, "now on the other side of the CTs"),
                (flashes_over, "flashing over"),
            ):
                if applies:
                    self.found.append(replace(event, remark=remark))
                    self.short_circuit = features
                    return

    def _in_dead_time(self, ahead: list[Segment], fault: Disturbance) -> None:
        """The line rings and its voltage decays. Only a current is an event."""
        frames = [self.series.frame_at(ahead[0].start - self.period / 4), ahead[0].frame]
        was, now = self.series.magnitudes[CURRENTS][:, frames].T
        load, level = (largest(e[CURRENTS]) for e in (fault.prefault_phasors, fault.fault_phasors))
        poles = list(fault.opened)
        least = max(_RECLOSED * was[poles].max(), load / 10, NEGLIGIBLE_CURRENT * level)
        recloses = now[poles].max() > least
        if not (ahead[0].is_step and (recloses or largest(now - was) > max(load / 2, least))):
            return
        features = self._described(ahead)
        if not (verdict := classify(features, self.settings)):
            return
        is_fault = verdict.rule.kind == FAULT and (
            recloses or "high overcurrent" in verdict.picked_up
        )
        event = disturbance_of(FAULT if is_fault else SWITCHING, features, verdict)
        if recloses and not fault.is_near(event.span_s[0], SETTLING_CYCLES):
            self.found[self.found.index(fault)] = replace(fault, reclosed_s=event.inception_s)
            event = replace(event, remark="on reclosing" if is_fault else "the breaker recloses")
        self._add(event, features)

    def _described(self, ahead: list[Segment], renew: bool = True) -> Features:
        """Describes a segment against the steady state before it, or else the last pre-fault."""
        series, onset = self.series, ahead[0].onset
        if renew and onset is not None:
            # Where the record has just one cycle of load, the margin gives way.
            stop = max(onset + 1 - round(GUARD_CYCLES * self.period), min(series.cycle, onset + 1))
            start = self.last_step and self.last_step + series.cycle // 4
            if window := prefault_window(series.samples, start, stop, series.period):
                self.prefault, self.period = window
            elif onset < series.cycle and not self.last_step:
                self.prefault = balanced_window(series.samples, onset + 1, self.period)
        return Features(self.baseline, ahead, self.prefault, self.period)

    def _add(self, event: Disturbance, features: Features) -> None:
        """Lists an event, unless it continues an earlier one or is its aftermath."""
        found, start_s = self.found, event.span_s[0]
        for number, known in reversed(list(enumerate(found))):
            if _continues(known, event):
                end_s = event.clearing_s and max(event.clearing_s, known.clearing_s or 0)
                cleared = known.sample_at(end_s) if end_s else None
                found[number] = replace(known, cleared=cleared, opened=event.opened)
                break
            if _hides(known, event):
                return
        else:
            # A fault or a swing may announce itself by a lesser change just before.
            lesser = KINDS[1:] if event.kind == FAULT else KINDS[-2:] if event.kind == SWING else ()
            soonest_s = (
                start_s - (SAME_CYCLES if event.kind == FAULT else SETTLING_CYCLES) / event.freq
            )
            while found and found[-1].kind in lesser and found[-1].span_s[0] > soonest_s:
                found.pop()
            found.append(event)
        if event.kind == FAULT and not event.displaces_neutral:
            self.short_circuit = features


def _continues(known: Disturbance, event: Disturbance) -> bool:
    """Tells whether ``event`` is ``known`` again: after a gap, or as an arc that restrikes."""
    if (known.kind, known.displaces_neutral) != (event.kind, event.displaces_neutral):
        return False
    at_once = (event.span_s[0] - known.span_s[0]) * event.freq < SAME_CYCLES
    same_phase = known.fault_type == event.fault_type or bool(event.type_doubt) or at_once
    restrikes = (
        event.displaces_neutral and same_phase and known.is_near(event.span_s[0], _RESTRIKE_CYCLES)
    )
    return restrikes or (event.onset is None and known.cleared is None)


def _hides(known: Disturbance, event: Disturbance) -> bool:
    """Tells whether ``event`` is only a part or an aftermath of one that is ``known``."""
    start_s = event.span_s[0]
    if not known.is_near(start_s, SETTLING_CYCLES):
        return False
    if event.kind == FAULT:
        was, now = known.current_a or 0, event.current_a or 0
        if known.kind == DIP and event.fault_type == "ABC" and event.doubt:
            # Motors feed a dip, and speed up again after it.
            return now < _ANOTHER_FAULT * was
        if known.kind == FAULT and not known.displaces_neutral:
            return event.displaces_neutral or _ANOTHER_FAULT * now < was
        return known.kind == INRUSH and now < RISEN * was
    if known.kind in (SWITCHING, OTHER) or event.kind == SWING:
        return event.kind in (known.kind, OTHER)
    if event.kind == DIP and known.kind != DIP and known.onset == event.onset:
        return False
    if known.kind == SWING and event.switches_poles:
        return False
    at_an_edge = min(abs(start_s - edge) for edge in known.span_s) * event.freq < SETTLING_CYCLES
    return at_an_edge or not (event.switches_poles or event.kind == INTERRUPTION != known.kind)
