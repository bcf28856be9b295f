# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the three-phase sets of currents and voltages among a record's channels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .channel_names import (
    CURRENT,
    VOLTAGE,
    has_no_unit,
    is_far_end,
    is_measured,
    is_residual,
    kind_of,
    latin,
    pair_of,
    unit_factor,
)
from .record import Channel, Recording
from .say_once import name_of, say_once
from .selection import Selection, select

__all__ = [
    "CURRENT",
    "VOLTAGE",
    "PhaseSet",
    "choose",
    "kind_of",
    "likely_sets",
    "phase_sets",
    "unit_factor",
]

_PHASES = ("A", "B", "C")
_PHASE_MARKS = ("abc", "rst", "ryb", "uvw", "123", "rwb", "abv", "жзк", "aбb")
_QUANTITY = re.compile(r"(?<![a-z])([iuv]_?l?|l)$")
# A terminal's number, as in F1-IA or CH01_IA, differs from phase to phase as well.
_TERMINAL = re.compile(r"^([a-z]{0,2}\d+\s*[-:]|(ch)?\d+[_ ])\s*(?=[iuv]_? ?\w)")
_SETS_SHOWN = 8  # in an error message


@dataclass(frozen=True)
class PhaseSet:
    """Holds the channels, counted from 0, that give the phases A, B and C."""

    kind: str
    rows: tuple[int, ...]
    marks: tuple[str, ...] = _PHASES
    """What each row measures: A, B and C; A and C of two CTs; or pairs such as AB and BC.

    A, B and C twice are two breakers' currents, which add up. Channels of no set have no marks.
    """
    by_order: bool = False
    """The names say nothing, so the channels' order is taken for that of the phases."""
    is_guessed: bool = False
    """Nothing but the waveform tells whether these are currents or voltages."""

    @property
    def numbers(self) -> str:
        return ",".join(str(row + 1) for row in self.rows)

    @property
    def is_whole(self) -> bool:
        """Whether each phase has a channel. Otherwise the zero sequence is not known."""
        return self.marks[:3] == _PHASES

    @property
    def mixing(self) -> NDArray[np.float64]:
        """The matrix ``[phase, row]`` that gives the phases. Those of a partial set add up to 0."""
        if self.is_whole or not self.marks:
            return np.eye(3)[:, np.arange(len(self.rows)) % 3]
        measured = np.zeros((len(self.marks) + 1, 3))
        measured[-1] = 1
        for row, mark in zip(measured, self.marks, strict=False):
            row[[_PHASES.index(letter) for letter in mark]] = (1, -1)[: len(mark)]
        return np.linalg.pinv(measured)[:, :-1].round(12)


def phase_sets(channels: Sequence[Channel], kind: str, partial: bool = False) -> list[PhaseSet]:
    """Finds each set of that kind whose names or phase fields spell out three phases.

    ``partial`` adds the sets of two CTs, and those of voltages between phases.
    """
    rows = [
        row
        for row, channel in enumerate(channels)
        if kind_of(channel) == kind and is_measured(channel)
    ]
    pairs = {row: pair for row in rows if kind == VOLTAGE and (pair := pair_of(channels[row]))}
    # U12, U22 and U32 are the phases of a second bus, although two of them look like pairs.
    numbered = [row for row in rows if row not in pairs or not channels[row].name[-1:].isalpha()]
    for triple in _by_name(channels, numbered, ["123"]) if pairs else ():
        if not all(row in pairs for row in triple):
            pairs = {row: pair for row, pair in pairs.items() if row not in triple}
    rows = [row for row in rows if row not in pairs and not is_residual(channels[row])]
    found = []
    for finder in (_by_both, _by_phase_field, _by_name):
        for triple in finder(channels, rows, _PHASE_MARKS):
            found.append(PhaseSet(kind, triple))
            rows = [row for row in rows if row not in triple]
    if partial and kind == CURRENT:
        for finder in (_by_name, _by_phase_field):
            for two in finder(channels, rows, ("ac", "rt", "13", "uw")):
                found.append(PhaseSet(kind, two, ("A", "C")))
                rows = [row for row in rows if row not in two]
    if partial:
        found += _between_phases(pairs)
    return sorted(found, key=lambda each: each.rows)


def likely_sets(
    channels: Sequence[Channel], kind: str, far_end: bool = False, partial: bool = False
) -> list[PhaseSet]:
    """Returns one end's sets, where the names tell this end's from the far end's and from sums."""
    sets = phase_sets(channels, kind, partial)
    names = [channels[each.rows[0]].name.strip().upper() for each in sets]

    def is_far(each: PhaseSet, name: str) -> bool | None:
        # Beside IA, a line relay has the remote IAR, or the local IAL, the remote IAX and IAY,
        # and their total IAT.
        stem, last = name[:-1], name[-1:]
        if f"{stem}L" in names and last in ("X", "Y", "T"):
            return None if last == "T" else True
        return is_far_end(channels[each.rows[0]]) or (last == "R" and stem in names)

    ours = [each for each, name in zip(sets, names, strict=True) if is_far(each, name) is far_end]
    return ours or sets


def unnamed_sets(channels: Sequence[Channel]) -> list[PhaseSet]:
    """Returns what may be sets among the channels that neither name nor unit gives a kind.

    Their kind is empty, and only the waveforms can tell which of them are three phases.
    """
    rows = [
        row
        for row, each in enumerate(channels)
        if kind_of(each) is None and has_no_unit(each) and is_measured(each)
    ]
    lettered = [PhaseSet("", three) for three in _by_name(channels, rows, _PHASE_MARKS[:4])]
    # Currents and voltages may alternate.
    triples = [three for n in (1, 2) for three in zip(rows, rows[n:], rows[2 * n :], strict=False)]
    return lettered + [PhaseSet("", three, by_order=True) for three in triples]


def hint_at_phases(names: Sequence[str]) -> bool:
    """Whether three names first differ by their phases, apart from the numbers of inputs."""
    bare = (re.sub(r"(?<!l)\d", "", latin(each).lower()) for each in names)
    letters = next((each for each in zip(*bare, strict=False) if len(set(each)) > 1), ())
    return "".join(letters) in _PHASE_MARKS


def named_set(recording: Recording, kind: str, wanted: Selection, flag: str) -> PhaseSet:
    """Returns the channels that the user has named, whatever their units say."""
    rows = tuple(select(recording.names, wanted, name_of(recording)))
    pairs = [pair_of(recording.channels[row]) if kind == VOLTAGE else None for row in rows]
    marks = tuple(pair[0] for pair in pairs if pair)
    if len(rows) == len(marks) == len({frozenset(mark) for mark in marks}) > 1:
        return PhaseSet(kind, rows, marks)
    for row in rows:
        if (other := kind_of(channel := recording.channels[row])) not in (kind, None):
            text = (
                f"channel {row + 1} ({channel.name}) looks like a {other}, but is used as a {kind}"
            )
            say_once(recording, text)
            break
    if kind == CURRENT:
        for each in phase_sets(recording.channels, kind, partial=True):
            if each.rows == rows:
                return each
    if len(rows) != 3 or len(set(rows)) != 3:
        raise ValueError(f"{flag} needs three different channels, for A, B and C, not {wanted}")
    return PhaseSet(kind, rows)


def choose(
    recording: Recording, kind: str, wanted: Selection, flag: str, far_end: bool = False
) -> PhaseSet:
    """Returns the ``wanted`` channels, or else the record's only set of that kind."""
    source = name_of(recording)
    if wanted:
        chosen = named_set(recording, kind, wanted, flag)
        if chosen.is_whole:
            return chosen
        if kind == CURRENT:
            raise ValueError(f"{flag} needs three different channels, for A, B and C, not {wanted}")
        label = f"{source}: channel {chosen.rows[0] + 1} ({recording.names[chosen.rows[0]]})"
        raise ValueError(f"{label} lies between phases, but {flag} needs phases to ground")
    sets = likely_sets(recording.channels, kind, far_end)
    if len(sets) == 1:
        return sets[0]
    shown = [f"{s.numbers} ({recording.names[s.rows[0]]})" for s in sets[:_SETS_SHOWN]]
    listed = "; ".join([*shown, "..."] if len(sets) > _SETS_SHOWN else shown)
    found = f"{len(sets)} sets of {kind}s: {listed}" if sets else f"no clear set of {kind}s"
    raise ValueError(f"{source} has {found}. Give the line's phases A, B and C with {flag}.")


def _by_both(
    channels: Sequence[Channel], rows: list[int], spellings: Sequence[str]
) -> Iterator[tuple[int, ...]]:
    """Yields the sets on which names and phase fields agree, wherever their channels are."""
    for found in _by_name(channels, rows, spellings):
        yield from _by_phase_field(channels, list(found), spellings)


def _by_phase_field(
    channels: Sequence[Channel], rows: list[int], spellings: Sequence[str]
) -> Iterator[tuple[int, ...]]:
    """Yields channels in a row, or every other one, whose phase fields are A, B, C or the like."""
    fields = [latin(channels[row].phase).strip().lower() for row in rows]
    marks = [re.sub(r"-?[ng]$", "", field) for field in fields]
    marks = [mark[-1] if 0 < len(mark) <= 2 else " " for mark in marks]
    size = len(spellings[0])
    for at in range(len(rows) - size + 1):
        some = rows[at : at + size]
        circuits = len({channels[row].circuit for row in some})
        # A channel between those of two CTs is most likely the third phase's.
        adjacent = size == 3 or some[1] == some[0] + 1
        if "".join(marks[at : at + size]) in spellings and circuits in (1, size) and adjacent:
            yield tuple(some)


def _by_name(
    channels: Sequence[Channel], rows: list[int], spellings: Sequence[str]
) -> Iterator[tuple[int, ...]]:
    """Yields channels whose names differ in one letter, which goes A, B, C or the like."""
    names = {
        row: _TERMINAL.sub("", latin(name).lower()[:128].strip())
        for row in rows
        if (name := channels[row].name)
    }
    # Letters come before digits: of IA1, IA2 and IA3 none is a phase B.
    for marks in spellings:
        groups: dict[tuple[str, str], list[list[int]]] = {}
        for row, name in names.items():
            for at, letter in enumerate(name):
                if letter in marks:
                    group = groups.setdefault((name[:at], name[at + 1 :]), [[] for _ in marks])
                    group[marks.index(letter)].append(row)
        # The phase's letter is the last that fits, as in Ica, Icb and Icc, but not in IL1_2.
        for _, group in sorted(groups.items(), key=lambda item: _unlikeliness(*item[0])):
            for found in zip(*group, strict=False):
                if all(row in names for row in found):
                    yield found
                    for row in found:
                        del names[row]


def _unlikeliness(before: str, after: str) -> tuple[bool, int]:
    """Ranks how unlikely it is that a phase's letter stands between these parts of a name."""
    return not (_QUANTITY.search(before) and not after[:1].isalnum()), len(after)


def _between_phases(pairs: dict[int, tuple[str, str]]) -> Iterator[PhaseSet]:
    """Yields two or three different pairs of phases whose names are otherwise the same."""
    groups: dict[str, list[dict[int, str]]] = {}
    for row, (mark, rest) in pairs.items():
        group = groups.setdefault(rest, [{}])
        if any(set(mark) == set(other) for other in group[-1].values()):
            group.append({})
        group[-1][row] = mark
    for group in groups.values():
        for marks in group:
            if len(marks) > 1:
                yield PhaseSet(VOLTAGE, tuple(marks), tuple(marks.values()))
