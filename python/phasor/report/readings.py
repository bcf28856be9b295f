# SPDX-License-Identifier: GPL-3.0-or-later
"""The tables at the viewer's cursor, for ``estimate --at``. ``viewer/cursor.js`` is their twin."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..base.keywords import keyword
from ..events.sequence_of_events import sequence_of_events
from ..signals.conditioning import Conditioned
from ..signals.phase_sets import CURRENT, VOLTAGE, PhaseSet, phase_sets, unit_factor
from ..signals.relay_data import RelayData
from ..signals.rotation import ACB_NOTE, record_is_acb
from ..signals.say_once import name_of
from ..signals.sequences import LOOPS, Phasors, loops, to_sequences
from ..signals.sides import sides_of, sides_sentence
from ..signals.terminal import TerminalChannels
from ..streams.frames import Frames, Writer
from ..streams.source import Source

Table = list[list[str]]
"""The header and the rows."""
_ORDERS = (0, 2, 3, 5)  # the harmonics that a transformer differential's engineer looks at
_HIGHEST_ORDER = 50  # in the THD, as in IEC 61000-4-7


class Cursor(Writer):
    """Keeps the frame that is nearest to a time in a record."""

    def __init__(self, source: Source, at_s: float) -> None:
        if source.record is None:
            raise ValueError(f"{keyword('at_s')} needs a record, and no live input")
        self._source, self._stream, self._at_s = source, source.record, at_s
        end_s = self._stream.recording.stretches[-1].end_s
        if not 0 <= at_s <= end_s:
            name = name_of(self._stream.recording)
            raise ValueError(f"{keyword('at_s', at_s)} is outside {name}, which has {end_s:.6g} s")
        kinds = CURRENT, VOLTAGE
        self._sets = [s for kind in kinds for s in phase_sets(source.channels, kind, partial=True)]
        first = min(self._sets, key=lambda each: each.kind != VOLTAGE, default=None)
        self._is_acb = bool(first and record_is_acb(self._stream, first.rows, first.mixing))
        self.time_s = math.inf
        self._phasors: Phasors = np.zeros(0, complex)

    def write(self, frames: Frames) -> None:
        if len(away := np.abs(frames.time - self._at_s)) and away.min() < self._away_s:
            self.time_s = float(frames.time[away.argmin()])
            self._phasors = frames.phasors[away.argmin()].astype(complex)

    def close(self) -> None:
        """The frame stays."""

    @property
    def _away_s(self) -> float:
        return abs(self.time_s - self._at_s)

    def remarks(self) -> list[str]:
        """What the reader of the tables must know."""
        remarks = [sides_sentence(self._source.channels)]
        if (doubt := self._stream.recording.time_doubt) and self.time_s >= doubt.from_s:
            remarks.append(doubt.cause)
        return [*remarks, ACB_NOTE] if self._is_acb else remarks

    def tables(self) -> list[Table]:
        """Phasors and harmonics, and for three-phase sets also power and loop impedances."""
        if self._away_s * self._stream.samp_rate > 1 or np.isnan(self._phasors).all():
            raise ValueError(
                f"{name_of(self._stream.recording)} has no phasors at {self._at_s:g} s: the "
                "estimator has not settled there, or samples are missing or clipped"
            )
        channels = self._source.channels
        factors = np.array([unit_factor(channel) for channel in channels])
        sets = self._sets
        pair, is_reversed = _pair_of(self._stream, sets), self._is_acb
        shares = _harmonic_shares(self._stream, self.time_s)

        def phases_of(chosen: PhaseSet) -> Phasors:
            return chosen.mixing @ (self._phasors * factors)[list(chosen.rows)]

        def channel_row(row: int) -> list[str]:
            known = [shares[row, n] if n < shares.shape[1] else math.nan for n in _ORDERS]
            distortion = np.linalg.norm(shares[row, 2:]) if shares.shape[1] > 2 else math.nan
            polar = _polar(self._phasors[row], channels[row].unit)
            return [channels[row].name, *polar, *map(_tenths, [*known, distortion])]

        rows = [[sides_of(channels), "RMS", "deg", "DC %", "2nd", "3rd", "5th", "THD"]]
        for each in sets:
            rows += map(channel_row, each.rows)
            parts = to_sequences(phases_of(each)[[0, 2, 1] if is_reversed else [0, 1, 2]])
            parts[0] = parts[0] if each.is_whole else np.nan
            unit, factor = channels[each.rows[0]].unit, factors[each.rows[0]]
            for name, value in zip(("zero", "positive", "negative"), parts, strict=True):
                rows.append([f"{each.kind}, {name}", *_polar(value / factor, unit), *[""] * 5])
        in_sets = {row for each in sets for row in each.rows}
        rows += (channel_row(row) for row in range(len(channels)) if row not in in_sets)
        if pair is None:
            return [rows]
        has_ground = all(each.is_whole for each in pair)
        k0 = _relays_k0(self._stream.recording.relay)
        tables = list(_power_and_loops(phases_of(pair[0]), phases_of(pair[1]), has_ground, k0))
        for table in tables:
            table[0][0] = sides_of([channels[row] for each in pair for row in each.rows])
            if len(sets) > 2:
                table[0][0] += ", of {} and {}".format(*(channels[s.rows[0]].name for s in pair))
        return [rows, *tables]


def _pair_of(stream: Conditioned, sets: list[PhaseSet]) -> list[PhaseSet] | None:
    """The currents and voltages that a report would show."""
    pair = sets
    if len(sets) > 2:
        with suppress(ValueError):
            terminal = sequence_of_events(
                stream.recording, TerminalChannels(), stream.nominal_freq
            ).terminal
            shown = [each.rows for each in (terminal.currents, terminal.voltages) if each]
            pair = [s for s in sets if tuple(stream.rows[row] for row in s.rows) in shown]
    return pair if [each.kind for each in pair] == [CURRENT, VOLTAGE] else None


def _harmonic_shares(stream: Conditioned, time_s: float) -> NDArray[np.float64]:
    """``[channel, order]`` of the cycle that ends then, in percent of the fundamental's RMS."""
    length = round(stream.samp_rate / stream.nominal_freq)
    span = [each for each in stream.spans if each.time_s <= time_s + 0.5 / stream.samp_rate][-1]
    first = round((time_s - span.time_s) * stream.samp_rate) + 1 - length
    if first < 0:
        return np.zeros((len(stream.rows), 0))
    sizes = np.abs(np.fft.rfft(stream.read(span, first, length).astype(float)))
    sizes[:, 0] /= math.sqrt(2)
    with np.errstate(all="ignore"):
        return 100 * sizes[:, : min((length + 1) // 2, _HIGHEST_ORDER + 1)] / sizes[:, 1:2]


def _relays_k0(relay: RelayData | None) -> complex | None:
    if not (relay and relay.z1_ohm and relay.z0_ohm):
        return None
    return (relay.z0_ohm - relay.z1_ohm) / (3 * relay.z1_ohm)


def _power_and_loops(
    amperes: Phasors, volts: Phasors, has_ground: bool, k0: complex | None
) -> Iterator[Table]:
    def table(header: list[str], names: list[str], values: Phasors) -> Table:
        rows = zip(names, values, strict=True)
        return [header, *([name, _figure(z.real), _figure(z.imag)] for name, z in rows)]

    kilo = volts * amperes.conj() / 1e3
    yield table(["", "P, kW", "Q, kvar"], [*"ABC", "total"], np.append(kilo, kilo.sum()))
    with np.errstate(all="ignore"):
        ohms = loops(volts) / loops(amperes + (k0 or 0) * amperes.sum())
    ohms[:3] = ohms[:3] if has_ground else complex(np.nan, np.nan)
    names = [f"{loop}, no k0" if k0 is None and loop.endswith("G") else loop for loop in LOOPS]
    yield table(["", "R, Ω", "X, Ω"], names, ohms)


def _polar(value: complex, unit: str) -> list[str]:
    return [f"{_figure(abs(value))} {unit}".strip(), _tenths(float(np.angle(value, deg=True)))]


def _figure(value: float) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:z.5g}" if abs(value) < 1e4 else f"{value:,.0f}".replace(",", " ")


def _tenths(value: float | np.floating) -> str:
    """A share beyond 10,000 % is that of a channel with no fundamental."""
    return f"{value:z.1f}" if math.fabs(value) < 1e4 else "–"
