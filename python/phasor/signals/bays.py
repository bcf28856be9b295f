# SPDX-License-Identifier: GPL-3.0-or-later
"""Surveys every set of currents and voltages in a record, pairs them, and ranks the pairs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .channel_names import (
    CURRENT,
    VOLTAGE,
    is_far_end,
    is_measured,
    is_residual,
    kind_of,
    unit_factor,
)
from .onsets import CURRENT_STEP, VOLTAGE_STEP
from .phase_sets import PhaseSet, hint_at_phases, likely_sets, phase_sets, unnamed_sets
from .phasor_series import LIVE, RISEN, STEADY, by_phase_rotation, earlier, held
from .rates import FEWEST_IN_A_WAVEFORM
from .record import Recording
from .resolution import noise_floor
from .sequences import Phasors, to_sequences
from .traces import traces_of
from .voltage_limits import SWELL
from .window_fit import running_phasors

_SURVEY_PER_CYCLE = 16  # samples, which are enough for a survey
_INDUCED = 0.01  # of the largest set of its kind; a smaller one holds only what others induce
_EQUALLY_LIKELY = 0.85  # of the largest change; such a set shows the event as well
_LOAD_CYCLES = 25  # currents in two phases that last so long are no fault
_POSITIVE_OVER_NEGATIVE = 5  # three phases of one set have at least this ratio of sequences
_LIKE_MAGNITUDE = 0.7  # the smaller of two phases of a load over the larger
_LIKE_DEG = 15  # by which two phases of a load may miss being 120° apart
_UNWIRED = 0.02  # of the load, which an input with no CT picks up
_SAME_CURRENT = 0.03  # two CTs on one conductor agree within this share
_SAME_VOLTAGE = 0.05  # two VTs on one bus agree within this share
_MOST_SURVEYED = 256  # sets; the largest recorders have about 60
_WORDS = re.compile(r"[a-z]+|[а-я]+|\d+|[^\W_]")


@dataclass(frozen=True, eq=False)
class Survey:
    """Holds a set's phasors, one for each cycle, as stored."""

    phases: PhaseSet
    times: NDArray[np.float64]
    phasors: Phasors
    noise_floor: float
    gain: float
    """Turns stored values into primary amperes or volts."""
    label: str

    @cached_property
    def magnitudes(self) -> NDArray[np.floating]:
        return np.abs(self.phasors)

    @cached_property
    def peak(self) -> float:
        return float(self.magnitudes.max(initial=0))

    @cached_property
    def merit(self) -> float:
        """How much it changes, in primary units. A change that is lost in the load counts less."""
        change = float(np.ptp(self.magnitudes, axis=1).max())
        return self.gain * change**2 / (change + float(self.magnitudes[:, 0].max()) + 1e-30)

    @cached_property
    def is_three_phase(self) -> NDArray[np.bool_]:
        """For each cycle, whether the positive sequence is steady and outweighs the others."""
        zero, positive, negative = np.abs(by_phase_rotation(to_sequences(self.phasors)))
        steady = np.abs(positive - earlier(positive, 1)) < STEADY * positive
        return (
            steady
            & (positive > np.maximum(_POSITIVE_OVER_NEGATIVE * negative, zero / 2))
            & (positive > _INDUCED * self.peak)
        )

    def change_times(self, induced: float) -> tuple[NDArray, NDArray]:
        """Returns the times at which the set changes, and those at which a current doubles."""
        magnitudes, first = self.magnitudes, self.magnitudes[:, :1]
        share = CURRENT_STEP if self.phases.kind == CURRENT else VOLTAGE_STEP
        least = max(self.noise_floor, induced / self.gain)
        was = earlier(magnitudes, 2)
        changed = np.abs(magnitudes - was).max(axis=0) > np.maximum(share * was.max(axis=0), least)
        away = np.abs(magnitudes - first).max(axis=0) > max(2 * share * first.max(), least)
        changed[np.argmax(away)] |= away.any()
        changed[0] = np.ptp(first) > max(2 * share * first.max(), least)
        risen = changed & (magnitudes.max(axis=0) > 2 * np.maximum(first.max(), was.max(axis=0)))
        return self.times[changed], self.times[risen & (self.phases.kind == CURRENT)]


@dataclass(frozen=True)
class Bay:
    currents: Survey | None
    voltages: Survey | None

    @property
    def sets(self) -> tuple[PhaseSet | None, PhaseSet | None]:
        return tuple(each and each.phases for each in (self.currents, self.voltages))  # type: ignore[return-value]


def bays_of(
    recording: Recording,
    nominal_freq: float,
    currents: PhaseSet | None = None,
    voltages: PhaseSet | None = None,
    *,
    partial: bool = True,
    far_end: bool = False,
) -> list[Bay]:
    """Lists the bays. The one that changes most is first, and buses with no currents are last.

    ``currents`` and ``voltages``, where they are given, are the only sets of their kind.
    """
    sets = [
        each
        for kind, given in ((CURRENT, currents), (VOLTAGE, voltages))
        for each in ([given] if given else _candidates(recording, kind, partial, far_end))
    ]
    if not (currents and voltages):
        sets += unnamed_sets(recording.channels)
    sets = sorted(sets, key=lambda each: each.by_order)[:_MOST_SURVEYED]
    surveys = list(_confirmed(list(_surveys(recording, sets, nominal_freq))))
    given = [each.kind for each in (currents, voltages) if each]
    guessed = [_with_a_kind(each) for each in surveys if not each.phases.kind]
    surveys += [each for each in guessed if each.phases.kind not in given]
    feeders, buses = ([s for s in surveys if s.phases.kind == kind] for kind in (CURRENT, VOLTAGE))
    top = max(
        (each.peak * unit_factor(recording.channels[each.phases.rows[0]]) for each in buses),
        default=0,
    )
    live = [
        each
        for each in buses
        if each.is_three_phase.any()
        and each.peak
        > max(
            each.noise_floor, _INDUCED * top / unit_factor(recording.channels[each.phases.rows[0]])
        )
    ]
    buses = [
        each for each in live if each.phases.is_whole or not _has_a_whole_twin(each, live)
    ] or (sorted(buses, key=lambda each: -each.peak)[:1])
    if partial and not currents:
        feeders = [_with_two_cts(each) for each in feeders]
    feeders = _ranked([each for each in feeders if each.peak > each.noise_floor] or feeders[:1])
    paired = [Bay(each, _bus_of(each, buses)) for each in feeders]
    alone = [each for each in buses if all(each is not bay.voltages for bay in paired)]
    return paired + [Bay(None, each) for each in sorted(alone, key=lambda each: -_sag(each))]


def induced_current(bays: list[Bay]) -> float:
    """Returns the primary amperes that the record's largest current may induce in an input."""
    return _INDUCED * max(
        (b.currents.peak * b.currents.gain for b in bays if b.currents), default=0
    )


def equally_likely_bays(bays: list[Bay]) -> list[Bay]:
    """Returns the bays that show the event as well as the first, and are not copies of it."""
    first = bays[0].currents
    return [
        bay
        for bay in bays[1:]
        if first
        and (other := bay.currents)
        and other.merit >= _EQUALLY_LIKELY * first.merit
        and not _is_a_view_of(other, first)
    ]


def _candidates(recording: Recording, kind: str, partial: bool, far_end: bool) -> list[PhaseSet]:
    """Returns the sets that the relay's settings or the names give, and any three in a row."""
    names, relay, channels = recording.names, recording.relay, recording.channels
    if relay and not far_end:
        stated = sum(relay.currents, ()) if kind == CURRENT else relay.voltages
        if stated and all(name in names for name in stated):
            return [
                PhaseSet(kind, tuple(map(names.index, stated)), tuple("ABC" * (len(stated) // 3)))
            ]
    taken = {row for each in phase_sets(channels, kind, partial=True) for row in each.rows}
    rows = [
        row
        for row, each in enumerate(channels)
        if row not in taken and kind_of(each) == kind and is_measured(each)
        if not (is_residual(each) or (taken and is_far_end(each)))
    ]
    in_a_row = [
        PhaseSet(kind, three, by_order=not hint_at_phases([names[row] for row in three]))
        for three in zip(rows, rows[1:], rows[2:], strict=False)
        if not taken or three[2] - three[0] == 2
    ]
    return likely_sets(channels, kind, far_end, partial) + in_a_row


def _confirmed(surveys: list[Survey]) -> Iterator[Survey]:
    """Channels in a row are a set only if they are balanced, and are not part of an earlier set."""
    taken: set[int] = set()
    three_phase_from = {
        each: int(three_phase.argmax())
        for each in surveys
        if (each.phases.by_order or not each.phases.kind)
        and (three_phase := each.is_three_phase & (each.magnitudes[0] > each.noise_floor)).any()
    }
    for each in surveys:
        rows = set(each.phases.rows)
        # Two phases and a neutral may look balanced later on, while a line rings down.
        is_first = each in three_phase_from and not any(
            each.phases.by_order
            and cycle < three_phase_from[each] - 1
            and rows.intersection(other.phases.rows)
            for other, cycle in three_phase_from.items()
        )
        if (each.phases.kind and not each.phases.by_order) or (is_first and taken.isdisjoint(rows)):
            taken.update(rows)
            yield each


def _surveys(recording: Recording, sets: list[PhaseSet], nominal_freq: float) -> Iterator[Survey]:
    rows = [row for each in sets for row in each.rows]
    times, parts = [], []
    for trace in traces_of(recording.stretches) if rows else ():
        # Sampling may follow the frequency, which is nominal at first.
        period = trace.rate_at(trace.start, trace.start + 8) / nominal_freq
        if FEWEST_IN_A_WAVEFORM <= period <= len(trace):
            stride = max(int(period / _SURVEY_PER_CYCLE), 1)
            samples = recording.read_samples(rows, trace.start, trace.stop)[:, ::stride]
            period /= stride
            if period < _SURVEY_PER_CYCLE / 2:
                samples, period, stride = samples.repeat(3, axis=1), 3 * period, 1 / 3  # type: ignore[assignment]
            at = np.arange(
                min(np.ceil(period), samples.shape[1]) - 1, samples.shape[1] - 0.5, period
            ).astype(int)
            parts.append(running_phasors(samples, period)[:, at])
            times.append(trace.times(trace.start + stride * at))
    if not parts:
        times, parts = [np.zeros(1)], [np.zeros((len(rows), 1), np.complex64)]
    phasors = held(np.concatenate(parts, axis=1))
    first = 0
    for each in sets:
        own = each.mixing @ phasors[first : (first := first + len(each.rows))]
        channel = recording.channels[each.rows[0]]
        floor = noise_floor(recording, each, np.sqrt(2) * float(np.abs(own).max()))
        gain = unit_factor(channel) * abs(channel.to_primary or 1)
        label = f"{channel.name} {channel.circuit}".strip().lower()
        yield Survey(each, np.concatenate(times), own, floor, gain, label)


def _with_a_kind(survey: Survey) -> Survey:
    """Goes by the name's first letter, or else by the waveform: in an event, currents rise."""
    magnitudes = survey.magnitudes[:, survey.is_three_phase.argmax() :]
    has_risen = (magnitudes.max(axis=1) > RISEN * magnitudes.min(axis=1)).any() and (
        magnitudes.max() > SWELL * np.median(magnitudes[:, :10])
    )
    by_waveform = CURRENT if has_risen else VOLTAGE
    kind = {"i": CURRENT, "u": VOLTAGE, "v": VOLTAGE}.get(
        survey.label.lstrip("0123456789-_:. ")[:1]
    )
    phases = replace(survey.phases, kind=kind or by_waveform, is_guessed=kind is None)
    return replace(survey, phases=phases)


def _with_two_cts(feeder: Survey) -> Survey:
    """A relay has three inputs even where only A and C have a CT."""
    a, b, c = feeder.magnitudes
    apart_deg = np.abs(np.angle(feeder.phasors[0] * feeder.phasors[2].conj(), deg=True))
    loaded = (
        np.minimum(a, c) > np.maximum(_LIKE_MAGNITUDE * np.maximum(a, c), feeder.noise_floor)
    ) & (abs(apart_deg - 120) < _LIKE_DEG)
    if (
        len(feeder.phases.rows) != 3
        or not (loaded[0] or loaded.sum() > _LOAD_CYCLES)
        or b.max() > max(_UNWIRED * a[0], feeder.noise_floor / 2)
    ):
        return feeder
    two = PhaseSet(CURRENT, feeder.phases.rows[::2], ("A", "C"))
    return replace(feeder, phases=two, phasors=two.mixing @ feeder.phasors[::2])


def _ranked(feeders: list[Survey]) -> list[Survey]:
    """A relay's plain IA goes before its other views of that current, such as IAW."""
    # A set that is only guessed to be currents may be in any unit, so its size tells nothing.
    feeders = sorted(feeders, key=lambda each: (each.phases.is_guessed, -each.merit))
    plain = [
        each
        for each in feeders[1:]
        if each.merit > _EQUALLY_LIKELY * feeders[0].merit
        and feeders[0].label.startswith(each.label)
    ]
    return plain + [each for each in feeders if each not in plain]


def _is_a_view_of(one: Survey, other: Survey) -> bool:
    difference = np.abs(one.phasors * one.gain - other.phasors * other.gain).max()
    return one.label.startswith(other.label) or difference < _SAME_CURRENT * other.peak * other.gain


def _has_a_whole_twin(bus: Survey, buses: list[Survey]) -> bool:
    """Whether the voltages between phases are those of a set to ground as well."""
    return any(
        np.abs(other.phasors - other.phasors.mean(axis=0) - bus.phasors).max()
        < _SAME_VOLTAGE * bus.peak
        for other in buses
        if other.phases.is_whole
    )


def _bus_of(feeder: Survey, buses: list[Survey]) -> Survey | None:
    """Prefers a bus named like the feeder, then one that is live at first, then the deepest dip."""
    words = set(_WORDS.findall(feeder.label))

    def fitness(bus: Survey) -> tuple[int, bool, float]:
        shared = len(words & set(_WORDS.findall(bus.label)))
        return shared, bool(bus.magnitudes[:, 0].max() > LIVE * bus.peak), round(_sag(bus), 1)

    return max(buses, key=fitness, default=None)


def _sag(bus: Survey) -> float:
    return float(np.ptp(bus.magnitudes, axis=1).max() / (bus.peak + 1e-30))
