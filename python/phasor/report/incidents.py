# SPDX-License-Identifier: GPL-3.0-or-later
"""Groups a folder's records into incidents, and finds the far end of each line's record.

Clocks may differ by whole hours and a few seconds. The records are sorted by time, so each is
compared only with the few that lie near one of those offsets.
"""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..protection.line.same_fault import Prefault, frequency_mismatch, mismatch, prefault_of
from .entry import Findings

_HOUR_S = 3600
_MOST_HOURS = 14  # the widest offset of a time zone from UTC
_CLOCK_ERROR_S = 10.0  # of a clock that is set by hand or over a slow link
_SAME_INSTANT_S = 0.1  # synchronised clocks; a fault takes no longer to show everywhere
_MOST_BY_CHANCE = 0.1  # unrelated records that may be expected as near to a whole hour apart
_MOST_NEIGHBOURS = 32  # that a record is compared with at each offset; more than a fault triggers
_SAME_VOLTAGE_LEVEL = 1.25  # times; beyond it a transformer may change the faulted phases
_SAME_IMPEDANCE = 0.05  # of it; two relays' settings for one line
_FIRST_DATED_YEAR = 1971  # a record with no date starts in 1970


@dataclass(frozen=True, slots=True)
class Signature:
    """What grouping needs of one record."""

    time_s: float | None = None
    """Of its event or else of its trigger, in Unix seconds by its own clock."""
    recorder: int = 0
    """A hash that is the same for the records of one device, which has one clock."""
    has_event: bool = False
    phases: str | None = None
    """Those of its fault, such as ``B`` or ``CA``."""
    prefault: Prefault | None = None
    line: str | None = None
    """The line's name in a file of lines, where ``end_number`` is 1 or 2."""
    end_number: int | None = None
    line_ohm: float | None = None
    """The line's reactance, if it is known."""
    is_on_line: bool = False
    prefiltered: bool = False

    @classmethod
    def of(cls, findings: Findings) -> Signature:
        entry, end = findings.entry, findings.near
        if end is None:
            return cls()
        recording, data = end.recording, end.data
        time_s, start = None, recording.start_time
        if start and start.year >= _FIRST_DATED_YEAR:
            offsets = (entry.inception_s, recording.trigger_s, 0.0)
            time_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
            time_s += next(each for each in offsets if each is not None)
        number = data.end_number if data else None
        device = recording.station or Path(recording.source).parent, recording.names, number
        return cls(
            time_s=time_s,
            recorder=zlib.crc32(ascii(device).encode()),
            has_event=bool(entry.events),
            phases=entry.fault_type and entry.fault_type.removesuffix("G"),
            prefault=prefault_of(end),
            line=data.name if data and number else None,
            end_number=number,
            line_ohm=data.line.impedance.imag if data else None,
            is_on_line=entry.where == "line",
            prefiltered=recording.prefiltered,
        )

    @classmethod
    def restored(cls, row: dict[str, Any]) -> Signature:
        """The reverse of ``asdict``."""
        return replace(cls(**row), prefault=row["prefault"] and Prefault(**row["prefault"]))


def incidents(records: Sequence[Signature]) -> list[int]:
    """Returns each record's incident. They are numbered from 1, in the order of the records."""
    groups = [_Group(record, index) for index, record in enumerate(records)]
    # The surest links come first, and later ones may not contradict them.
    for *_, one, other in sorted([*_links_by_time(records), *_links_without_time(records)]):
        small, large = sorted((groups[one], groups[other]), key=lambda each: len(each.members))
        if small is not large and large.absorb(small):
            for member in small.members:
                groups[member] = large
    numbers: dict[_Group, int] = {}
    return [numbers.setdefault(group, len(numbers) + 1) for group in groups]


def far_ends(records: Sequence[Signature], numbers: Sequence[int]) -> dict[int, int]:
    """Returns, by their indexes, the record of the line's other end for each that has one."""
    members = defaultdict(list)
    for index, (record, number) in enumerate(zip(records, numbers, strict=True)):
        if record.line_ohm and record.has_event:
            members[number].append(index)
    found = {}
    for indexes in members.values():
        costs = {
            pair: cost
            for at, one in enumerate(indexes)
            for other in indexes[at + 1 : at + 1 + _MOST_NEIGHBOURS]
            if (cost := _cost_as_ends(records[one], records[other])) is not None
            for pair in ((one, other), (other, one))
        }
        # A device may have recorded the reclosing too, and only one of its records is the match.
        served = set()
        for near, far in sorted(costs, key=costs.__getitem__):
            if near not in found and (key := (far, records[near].recorder)) not in served:
                found[near] = far
                served.add(key)
    return found


class _Group:
    __slots__ = ("fault", "members", "times")

    def __init__(self, record: Signature, index: int) -> None:
        self.members = [index]
        self.times = {record.recorder: record.time_s or 0.0}
        self.fault = record if record.phases else None

    def absorb(self, other: _Group) -> bool:
        """Takes the other's records, unless a device's clock or the faults say otherwise."""
        for recorder, time_s in other.times.items():
            if abs(self.times.get(recorder, time_s) - time_s) > _HOUR_S / 2:
                return False
        if self.fault and other.fault and _differ(self.fault, other.fault):
            return False
        self.members += other.members
        self.times.update(other.times)
        if not (self.fault and self.fault.is_on_line):
            self.fault = other.fault or self.fault
        return True


def _links_by_time(records: Sequence[Signature]) -> Iterator[tuple[bool, float, int, int, int]]:
    """Yields each pair that may be of one incident, behind the values that rank it."""
    dated = sorted((r.time_s, index) for index, r in enumerate(records) if r.time_s is not None)
    times = np.array([time_s for time_s, _ in dated])
    day = _MOST_HOURS * _HOUR_S
    others = np.searchsorted(times, times + day) - np.searchsorted(times, times - day) - 1
    for hours in range(_MOST_HOURS + 1):
        due = times + hours * _HOUR_S
        first = np.searchsorted(times, due - _CLOCK_ERROR_S) if hours else np.arange(len(due)) + 1
        stop = np.searchsorted(times, due + _CLOCK_ERROR_S, "right")
        for at in np.flatnonzero(stop > first).tolist():
            for later in range(first[at], min(stop[at], first[at] + _MOST_NEIGHBOURS)):
                pair = dated[at][1], dated[later][1]
                one, other = records[pair[0]], records[pair[1]]
                if _differ(one, other):
                    continue
                are_ends, apart_s = _are_ends(one, other), _apart_s(one, other)
                by_chance = others[at] * 2 * apart_s / _HOUR_S
                shows = one.has_event and other.has_event
                if not hours or (shows and (are_ends or by_chance < _MOST_BY_CHANCE)):
                    yield not are_ends, round(apart_s, 1), hours, *pair


def _links_without_time(
    records: Sequence[Signature],
) -> Iterator[tuple[bool, float, int, int, int]]:
    """Records with no date belong together if they alone fit as the two ends of a named line."""
    by_line = defaultdict(list)
    for index, record in enumerate(records):
        if record.time_s is None and record.line and record.phases:
            by_line[record.line].append(index)
    for indexes in by_line.values():
        pairs = [
            (one, other)
            for one, other in combinations(indexes if len(indexes) <= _MOST_NEIGHBOURS else (), 2)
            if records[one].phases == records[other].phases
            and _are_ends(records[one], records[other])
        ]
        paired = [index for pair in pairs for index in pair]
        for one, other in pairs:
            if paired.count(one) == paired.count(other) == 1:
                yield False, 0.0, 0, one, other


def _apart_s(one: Signature, other: Signature) -> float:
    """How far the two events are from a whole number of hours apart."""
    return abs(math.remainder((one.time_s or 0) - (other.time_s or 0), _HOUR_S))


def _differ(one: Signature, other: Signature) -> bool:
    """Whether the waveforms show two disturbances, whatever the clocks say."""
    hours_apart = abs((one.time_s or 0) - (other.time_s or 0)) > _HOUR_S / 2
    same_instant = _apart_s(one, other) < _SAME_INSTANT_S
    if one.recorder == other.recorder and hours_apart:
        return True
    if one.prefault and other.prefault and one.recorder != other.recorder:
        if frequency_mismatch(one.prefault, other.prefault):
            return True
        if hours_apart and _face_each_other(one, other) and not _are_ends(one, other):
            return not same_instant
    if one.is_on_line and other.is_on_line and one.line and other.line and one.line != other.line:
        return hours_apart or not same_instant
    if not (one.phases and other.phases) or one.phases == other.phases:
        return False
    if hours_apart or not same_instant:
        return True
    # One end may see a fault before it spreads, and a transformer changes the phases.
    volts = [each.prefault.volts for each in (one, other) if each.prefault and each.prefault.volts]
    transformed = len(volts) == 2 and max(volts) > _SAME_VOLTAGE_LEVEL * min(volts)
    spreads = set(one.phases) <= set(other.phases) or set(other.phases) <= set(one.phases)
    return not (transformed or spreads)


def _face_each_other(one: Signature, other: Signature) -> bool:
    """Whether a file of lines has them at the two ends of one line."""
    return bool(one.line and one.line == other.line and one.end_number != other.end_number)


def _are_ends(one: Signature, other: Signature) -> bool:
    """Whether a file of lines or the load shows them as two ends, and nothing speaks against it."""
    if not (one.prefault and other.prefault):
        return _face_each_other(one, other)
    is_shown = _face_each_other(one, other) or (one.prefault.is_loaded and other.prefault.is_loaded)
    return is_shown and mismatch(one.prefault, other.prefault, one.line_ohm or 0) is None


def _cost_as_ends(one: Signature, other: Signature) -> tuple[float, ...] | None:
    """Ranks a pair as the two ends of a line. It is None if they are not."""
    if not (one.phases or other.phases):
        return None
    are_ends = _are_ends(one, other)
    if not _face_each_other(one, other):
        # Each has only its own settings, which give the line no common name.
        alike = math.isclose(one.line_ohm or 0, other.line_ohm or 0, rel_tol=_SAME_IMPEDANCE)
        if (one.line and other.line) or not (alike and are_ends):
            return None
    # A relay saves one fault both raw and filtered, and the filter must act on both ends or none.
    apart_s, unlike = _apart_s(one, other), one.prefiltered != other.prefiltered
    return not are_ends, one.phases != other.phases, round(apart_s, 1), unlike, apart_s
