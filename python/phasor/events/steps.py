# SPDX-License-Identifier: GPL-3.0-or-later
"""The events that begin with an abrupt change: faults, inrush and switching."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..signals.line_model import LineModel
from ..signals.onsets import (
    CURRENT_STEP,
    VOLTAGE_STEP,
    beyond,
    clearing,
    main_onset,
    onset,
    onsets,
    superimposed_samples,
)
from ..signals.phase_selection import FAULT_TYPES, GROUNDED, classify, phases_of
from ..signals.phasor_series import (
    CURRENTS,
    FRAMES_PER_CYCLE,
    LIVE,
    PhasorSeries,
    by_phase_rotation,
    runs,
)
from ..signals.sequences import Phasors, is_balanced, to_sequences
from ..signals.steady_windows import SHORTEST_CYCLES, prefault_window, steadiest_window
from ..signals.terminal import Terminal
from ..signals.window_fit import Fit, fit
from .disturbance import FAULT, INRUSH, MOST_EVENTS, OTHER, SWITCHING, Disturbance
from .fault_signs import SHORTEST_INRUSH, Course, Signs
from .opening import early_load, standing_fault

# In cycles: the margin of a window from an onset, the length below which a fault has no steady
# state, and the time in which switching settles.
_GUARD, _BRIEF, _SETTLED = 0.15, 1.3, 4
# A brief fault's current is so many times the load, and takes this share of the voltage with it.
_BRIEF_RISE, _BRIEF_SAG = 2.0, 0.05
# Share of the load below which a phase is open.
_GONE = 0.2
# A phase joins a fault when its current grows so many times, to this share of the largest.
_JOINS, _JOINED = 2.0, 0.3
# A fault that keeps to one phase for so many cycles is told as such, whatever it becomes.
_ALONE = 2
# Share of the load that a fault with no step must reach, in the zero or the negative sequence.
_CREEPS = 0.15
# Share of a current's rise that is still there just before a breaker or a fuse ends it.
_ABRUPT = 0.4
# A swing's current grows so many times from the second cycle to the fourth, and a fault's does not.
_GROWS = 2
# An inrush only fades, and does not grow again by so many times.
_RECOVERS = 1.15
# Share of the positive sequence that the others stay below, once all poles have closed.
_EVEN = 0.3
# Share of the largest change of current that a phase has if it takes part.
_TAKES_PART = 0.6
# In cycles: when the first window is free of the onset, how long a brief fault must not come again
# to be no inrush, and when the poles are open and a window is free of the CT's tail.
_EARLY, _NO_REPEAT, _TAIL = 1.5, 1.2, 2.5
# Share of a fault's current below which a phase with no load is open.
_TAIL_SHARE = 0.01
# Shares of a brief fault's peak: its fundamental (half a cycle has 0.5), where its loops are, and
# the least slope a cycle with which the last one falls.
_LOOP, _IN_LOOP, _FALLS = 0.2, 0.35, 0.5
# A fuse may take the load with it, so a change of up to so many times the load is no loop.
_LOST_LOAD = 1.1
# Share of a brief current that returns through the ground, unlike that of a switched load.
_TO_GROUND = 0.5
# A creeping fault is measured at this share of its largest unbalance, and began at this share of
# the least that counts.
_GROWN, _GROWING = 0.7, 0.05
_HOLDS_PHASE = np.array([[letter in kind for kind in FAULT_TYPES] for letter in "ABC"])


class Steps:
    """Goes through one waveform. What happens while a fault lasts belongs to that fault."""

    def __init__(self, terminal: Terminal, series: PhasorSeries, line: LineModel | None) -> None:
        self.series, self.line, self.terminal = series, line, terminal
        self.count, self.cycle = series.samples.shape[1], series.cycle
        self.guard = max(round(_GUARD * series.cycle), 1)
        self.starts = onsets(series)

    def __iter__(self) -> Iterator[Disturbance]:
        found = list(islice(self._abrupt(), MOST_EVENTS))
        if creeping := self._creeping(found):
            start, end = creeping.span_s
            found = [each for each in found if not start <= each.span_s[0] <= end] + [creeping]
        return iter(found)

    def _abrupt(self) -> Iterator[Disturbance]:
        series, cycle = self.series, self.cycle
        quiet_from = over_at = taken = 0
        last: tuple[Fit, float] | None = None
        if opening := self._opening():
            yield opening
            while spread := self._spread(opening):
                yield (opening := spread)
            over_at = self.count if opening.cleared is None else opening.cleared
            quiet_from = over_at + cycle // 2
        for start in self.starts:
            if (
                start < max(over_at + cycle // 4, taken)
                or self.count - start < SHORTEST_CYCLES * cycle
            ):
                continue
            # Where the record has just one cycle of load, the margin gives way.
            stop = max(start + 1 - self.guard, min(cycle, start + 1))
            load = prefault_window(series.samples, quiet_from, stop, series.period)
            last = load or last
            if not last:
                continue
            at = main_onset(series, start, last[0].phasors, last[1])
            if not (found := self._measured(at, *last)):
                continue
            # So soon after another event, only a fault's own current is to be trusted.
            strong = (
                np.abs(found.fault_phasors[:3]).max() > 2 * np.abs(found.prefault_phasors[:3]).max()
            )
            if not load and not (found.fault_type and strong):
                continue
            # A change that shows at the first comparison has no known start, and may be noise.
            if found.kind == OTHER and start <= series.period:
                continue
            yield found
            quiet_from = taken = at + cycle // 4
            if found.fault_type:
                while spread := self._spread(found):
                    yield (found := spread)
                over_at = self.count if found.cleared is None else found.cleared
                quiet_from = over_at + cycle // 2

    def _opening(self) -> Disturbance | None:
        """A fault that begins in the first cycle, or before it."""
        if not self.terminal.has_three_currents:
            return None
        if load := early_load(self.series, self.guard):
            found = self._measured(load.stop - 1, load, self.series.period)
            return found if found and found.fault_type else None
        found = standing_fault(self.series, self.guard)
        return found and replace(found, opened=self._opened(found.cleared, found))

    def _measured(self, at: int, load: Fit, period: float) -> Disturbance | None:
        series, samples = self.series, self.series.samples
        before = load.phasors
        first = fit(samples, at + 1, min(at + 1 + self.cycle, self.count), period, False)
        change = np.abs(np.nan_to_num(first.phasors) - before)[:3]
        changed = np.flatnonzero(change > _TAKES_PART * change.max()).tolist()
        ends = [clearing(series, at, before, first.phasors, [phase]) for phase in changed]
        end = min((each for each in ends if each is not None), default=None)
        course = self._course(at, end, before)
        if brief_end := self._end_of_brief_fault(at, before, first, period):
            end = brief_end
        steady = steadiest_window(
            samples, at, self.count if end is None else end - self.guard, period, first
        )
        if brief_end:
            steady, is_fault = steady or first, True
            signs = Signs(
                before, first, Course((brief_end - at) / period, True), series.noise_floors
            )
        else:
            # A current that ends at once was switched off, and what counts is the state after it.
            if not (steady := steady or steadiest_window(samples, at, self.count, period, first)):
                return None
            signs = Signs(before, steady, course, series.noise_floors, self.line)
            if course.evens_out and signs.unbalanced and not signs.loaded:
                # The poles of a breaker do not close at the same instant.
                later = at + 3 * self.cycle // 2
                steady = (
                    steadiest_window(samples, later, end or self.count, period, first) or steady
                )
                signs = Signs(before, steady, course, series.noise_floors, self.line)
            is_fault = (
                self.terminal.has_three_currents and self._alternates(steady) and signs.is_fault()
            )
        found = Disturbance(series.waveform, period, at, None, load, steady)
        if not is_fault:
            kind, remark = self._without_a_fault(at, signs)
            switches, blind = remark.startswith("current"), kind == INRUSH and not signs.live
            doubt = "with no voltage to go by, it may be a fault behind a saturated CT" * blind
            return replace(found, kind=kind, remark=remark, switches_current=switches, doubt=doubt)
        kind, doubt = signs.fault_type(self.terminal.measures_to_ground)
        if not brief_end and (alone := self._phase_alone(at, kind)):
            early = steadiest_window(samples, at, at + _ALONE * self.cycle, period, first) or steady
            verdict = Signs(before, early, course, series.noise_floors, self.line).fault_type()
            if verdict == (alone, ""):
                (kind, doubt), found = verdict, replace(found, steady=early)
        cleared = brief_end or clearing(series, at, before, first.phasors, phases_of(kind))
        found = replace(
            found,
            kind=FAULT,
            fault_type=kind,
            doubt=doubt or signs.doubt(),
            unless_tripped=not doubt,
        )
        return replace(found, cleared=cleared, opened=self._opened(cleared, found))

    def _phase_alone(self, at: int, kind: str) -> str | None:
        """The fault of one phase with which a wider ``kind`` begins, if the currents show one."""
        series = self.series
        first, last = (series.frame_at(at + cycles * series.period) for cycles in (1, _ALONE))
        if len(phases_of(kind)) == 1 or at + _ALONE * self.cycle > self.count:
            return None
        currents = np.nan_to_num(series.phasors[CURRENTS])
        before = currents[:, max(series.frame_at(at) - 1, 0), None]
        phase, *others = set(classify(currents[:, first : last + 1] - before).tolist())
        return FAULT_TYPES[phase] if phase in phases_of(kind) and not others else None

    def _course(self, at: int, end: int | None, before: Phasors) -> Course:
        series, period = self.series, self.series.period

        def size(sample: float) -> float:
            return float(series.magnitudes[CURRENTS, series.frame_at(sample)].max())

        def moved(first: float, last: float) -> Phasors:
            return np.diff(
                series.phasors[CURRENTS, [series.frame_at(first), series.frame_at(last)]]
            )[:, 0]

        load = np.abs(before[:3]).max()
        early, later = (size(at + cycles * period) - load for cycles in (_EARLY, _SETTLED))
        lasts = (end or self.count) > at + 3 * period
        evens_out = lasts and is_balanced(
            moved(at - 1 - period / FRAMES_PER_CYCLE, at + 3 * period), _EVEN
        )
        course = Course(
            ((self.count if end is None else end) - at) / period,
            gradual=later > _GROWS * early > 0,
            evens_out=evens_out,
            recovers=size(at + 6 * period) - load
            > _RECOVERS * (min(size(at + n * period) for n in (2, 3, 4)) - load)
            > 0,
            always_earthed=self._always_earthed(at, before),
            goes_on=end is None,
        )
        if end is None:
            return course
        # A motor's current fades as it gains speed, and an inrush as the core's flux settles.
        held = size(max(end - 3 * period, at + period)) - load > _ABRUPT * early
        rise, fall = moved(at, at + period), moved(max(end - period, at + period), end + 2 * period)
        abrupt = held and np.abs(fall).max() > _ABRUPT / 2 * np.abs(rise).max()
        return replace(course, ended=abrupt, tripped=size(end + 2 * period) < _GONE * load)

    def _always_earthed(self, at: int, before: Phasors) -> bool:
        """A residual current that only a saturating CT makes pauses while that CT recovers."""
        index = np.arange(at + 1, min(at + 2 * self.cycle, self.count))
        added = superimposed_samples(
            self.series.samples[CURRENTS], before[:3], index, self.series.period
        )
        none = np.abs(added.sum(axis=0)) < GROUNDED / 2 * np.abs(added).max(initial=0)
        return not runs(none, max(self.cycle // 4, 3))

    def _end_of_brief_fault(
        self, at: int, before: Phasors, first: Fit, period: float
    ) -> int | None:
        """Of one or two loops of current that do not come again, as an inrush's would."""
        series = self.series
        index = np.arange(at + 1, min(at + round((_BRIEF + _NO_REPEAT) * period), self.count))
        if not self.terminal.has_three_currents or len(index) < 2 * period:
            return None
        added = beyond(series.samples[CURRENTS], before[:3], index, period).max(axis=0)
        peak, change = added.max(), first.phasors - before
        currents, voltages = np.abs(change).reshape(2, 3).max(axis=1)
        load, healthy = np.abs(before).reshape(2, 3).max(axis=1)
        # A wrong sample or a capacitor's ringing has a peak and little fundamental.
        if not (
            currents > max(_LOOP * peak, load, series.noise_floors[0]) and peak > _BRIEF_RISE * load
        ):
            return None
        last = int(np.flatnonzero(added > max(_IN_LOOP * peak, _LOST_LOAD * load))[-1])
        if last > _BRIEF * period:
            return None
        # A line that is switched on rings for a moment, and its charging current stays.
        if currents < _BRIEF_RISE * (
            series.magnitudes[CURRENTS, series.frame_at(index[-1])].max() - load
        ):
            return None
        sags = healthy > series.noise_floors[1] and voltages > _BRIEF_SAG * healthy
        plain = abs(change[:3].sum()) > _TO_GROUND * currents or (
            healthy <= series.noise_floors[1] and currents > _BRIEF_RISE * load
        )
        if not (sags or (plain and load > series.noise_floors[0])):
            return None
        # The loop goes on for as long as it falls.
        return int(
            index[last + np.argmax(np.diff(added[last:], append=0) > -_FALLS * peak / period)]
        )

    def _alternates(self, steady: Fit) -> bool:
        """A fault's offset is never above its peak."""
        offset = np.abs(
            self.series.samples[CURRENTS, steady.start : steady.stop].mean(axis=1)
        ).max()
        return bool(offset < 2 * np.sqrt(2) * np.abs(steady.phasors[:3]).max())

    def _opened(self, cleared: int | None, fault: Disturbance) -> tuple[int, ...]:
        if cleared is None:
            return ()
        series = self.series
        left = series.magnitudes[CURRENTS, series.frame_at(cleared + _TAIL * series.period)]
        load, level = (
            np.abs(each[:3]).max() for each in (fault.prefault_phasors, fault.fault_phasors)
        )
        least = _GONE * load if load > series.noise_floors[0] else _TAIL_SHARE * level
        return tuple(np.flatnonzero(left < least).tolist())

    def _creeping(self, known: list[Disturbance]) -> Disturbance | None:
        """A fault that grows with no step, as through a tree, before any other fault."""
        series = self.series
        zero, _, negative = np.abs(
            by_phase_rotation(to_sequences(np.nan_to_num(series.phasors[CURRENTS])))
        )
        unbalance, largest = np.maximum(zero, negative), series.magnitudes[CURRENTS].max(axis=0)
        least = max(3 * unbalance[0], _CREEPS * largest[0], series.noise_floors[0])
        grown = runs(
            (unbalance > least) & (largest > (1 + 3 * _CREEPS) * largest[0]), 2 * FRAMES_PER_CYCLE
        )
        if (
            not grown
            or not self.terminal.has_three_currents
            or not largest[0] > series.noise_floors[0]
        ):
            return None
        start, stop = grown[0]
        full = start + int(np.argmax(unbalance[start:stop] > _GROWN * unbalance[start:stop].max()))
        at = int(series.frame_ends[full]) - self.cycle
        for each in known:
            lead = (at - (each.onset or 0)) / series.period
            if lead > -2 and (each.kind in (FAULT, INRUSH) or lead < _SETTLED):
                return None
        quiet = np.flatnonzero(unbalance[:start] < unbalance[0] + _GROWING * least)
        began = int(series.frame_ends[quiet[-1] if len(quiet) else 0])
        load = prefault_window(series.samples, 0, began + 1, series.period)
        found = load and self._measured(max(at, began), *load)
        # If it proves balanced, the unbalance was what a fast swing leaves in a window.
        if not found or found.fault_type in (None, "ABC"):
            return None
        return replace(found, onset=began, remark="growing slowly")

    def _spread(self, fault: Disturbance) -> Disturbance | None:
        """The fault that this one becomes when it takes in another phase."""
        series, phases = self.series, phases_of(fault.fault_type or "")
        if len(phases) == 3 or fault.prefault_fit is None:
            return None
        since = series.frame_at(fault.steady.stop)
        until = (
            len(series.frame_ends)
            if fault.cleared is None
            else series.frame_at(fault.cleared + self.cycle)
        )
        added = series.phasors[CURRENTS, since:until]
        added = added - series.phasors[CURRENTS, series.frame_at(fault.prefault_fit.stop - 1), None]
        sizes = series.magnitudes[CURRENTS, since:until]
        was = np.maximum(np.abs(fault.fault_phasors[:3]), np.abs(fault.prefault_phasors[:3]).max())
        joined = (sizes > _JOINS * was[:, None]) & (sizes > _JOINED * sizes.max(axis=0, initial=0))
        joined &= _HOLDS_PHASE[:, classify(np.nan_to_num(added))]
        joined[phases] = False
        if not (found := runs(joined.any(axis=0), FRAMES_PER_CYCLE)):
            return None
        phase = int(joined[:, found[0][0]].argmax())
        at = onset(
            series.samples[[phase]], series.period, int(series.frame_ends[since + found[0][0]])
        )
        wider = self._measured(max(at, fault.steady.stop), fault.prefault_fit, fault.period)
        if not wider or not set(phases) < set(phases_of(wider.fault_type or "")):
            return None
        remark = f"spread from {'-'.join(fault.fault_type or '')}"
        # A saturated CT may lose the last loops of its phase.
        cleared = wider.cleared and max(wider.cleared, fault.cleared or 0)
        return replace(wider, remark=remark, cleared=cleared)

    def _without_a_fault(self, at: int, signs: Signs) -> tuple[str, str]:
        """The kind and the remark, by the state in which it settles."""
        series = self.series
        if (
            signs.course.cycles > SHORTEST_INRUSH
            and signs.is_inrush()
            and self._alternates(signs.steady)
        ):
            return INRUSH, ""
        old, old_volts = np.abs(signs.before).reshape(2, 3)
        later = [each - self.guard for each in self.starts if each > at + 2 * self.cycle]
        settled = series.frame_at(min([at + _SETTLED * series.period, *later[:1]]))
        new, new_volts = series.magnitudes[:, settled].reshape(2, 3)
        if np.abs(new - old).max() > max(CURRENT_STEP / 2 * old.max(), series.noise_floors[0]):
            return SWITCHING, _switched(old, new)
        moved = np.abs(new_volts - old_volts).max()
        if (
            moved > max(VOLTAGE_STEP / 2 * max(*old_volts, *new_volts), series.noise_floors[1])
            and signs.live
        ):
            came = (old_volts < LIVE * new_volts).any()
            return SWITCHING, "voltage on" if came else "voltage steps"
        lasts = (
            signs.changed and signs.change > CURRENT_STEP * signs.load and not signs.course.ended
        )
        if lasts and signs.steady.stop > at + _SETTLED * series.period:
            return SWITCHING, "current turns"
        return OTHER, ""


def _switched(old: NDArray, new: NDArray) -> str:
    """What the three currents' magnitudes do, in words."""
    gone = _GONE * max(old.max(), new.max())
    for word, low, high in (("off", new, old), ("on", old, new)):
        if (poles := (low < _GONE * high) & (high > gone)).any():
            which = " in " + " and ".join(np.compress(poles, list("ABC")))
            return f"current {word}{which * bool(low.max() > gone)}"
    return "current rises" if new.max() > old.max() else "current falls"
