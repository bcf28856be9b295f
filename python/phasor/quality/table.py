# SPDX-License-Identifier: GPL-3.0-or-later
"""A meter's readings as named columns, which every writer takes as a frame's further values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..signals.record import Channel
from ..signals.voltage_events import KINDS
from ..streams.frames import FrameLayout, Frames
from .intervals import INTERVALS
from .readings import Floats, Readings
from .settings import HIGHEST_ORDER, MeterSettings

Group = tuple[list[Channel], Callable[[Readings], Floats]]


class Table:
    """The columns of a meter that gives a row every ``interval_s``."""

    def __init__(self, settings: MeterSettings, interval_s: float) -> None:
        self._settings, self._interval_s = settings, interval_s
        self._channels: list[Channel] = []
        for channel in settings.channels:
            name, number = channel.name, 1
            while any(name == each.name for each in self._channels):
                name = f"{channel.name}_{(number := number + 1)}"
            self._channels.append(replace(channel, name=name))
        self._groups = [*self._summary(), *self._spectra()]
        self.columns = tuple(column for columns, _ in self._groups for column in columns)

    def layout(self, station: str = FrameLayout.station) -> FrameLayout:
        """Its phasors are the fundamentals."""
        return FrameLayout(
            tuple(channel.name for channel in self._channels),
            tuple(channel.unit for channel in self._channels),
            self._settings.nominal_freq,
            1 / self._interval_s,
            station,
            has_frequency=True,
            values=self.columns,
            to_primary=tuple(channel.to_primary for channel in self._channels),
        )

    def frames(self, readings: Readings, template: Frames) -> Frames:
        """The ``template`` says what the times refer to. A valid row knows every channel."""
        values = [get(readings).reshape(len(readings), -1) for _, get in self._groups]
        return replace(
            template,
            time=readings.end_s,
            phasors=readings.phasors.astype(np.complex64),
            frequency=readings.frequency,
            valid=np.isfinite(readings.phasors[:, self._settings.used]).all(axis=1),
            values=np.concatenate(values, axis=1, dtype=np.float32),
            synchrophasors=False,
        )

    def _named(
        self, suffixes: Sequence[str], unit: str | None = None, rows: Sequence[int] | None = None
    ) -> list[Channel]:
        """Columns in the channels' own units, unless another is given."""
        channels = self._channels if rows is None else [self._channels[row] for row in rows]
        return [
            Channel(f"{each.name}_{suffix}", each.unit, to_primary=each.to_primary)
            if unit is None
            else Channel(f"{each.name}_{suffix}", unit)
            for each in channels
            for suffix in suffixes
        ]

    def _summary(self) -> Iterator[Group]:
        settings, voltages = self._settings, self._settings.voltages
        yield [Channel("flagged")], lambda r: r.flagged.astype(np.float32)
        yield self._named(["rms"]), lambda r: r.rms
        yield self._named(["rms_min", "rms_max"]), lambda r: np.dstack([r.rms_min, r.rms_max])
        yield self._named(["thd"], "%"), lambda r: r.thd
        if len(settings.supply) == 3:
            yield [Channel("unbalance", "%")], lambda r: r.unbalance
            yield [Channel("zero_unbalance", "%")], lambda r: r.zero_unbalance
        if pairs := settings.pairs:
            units = {"p_w": "W", "q_var": "var", "pf": ""}
            yield (
                [Channel(f"{pair.name}_{key}", units[key]) for pair in pairs for key in units],
                lambda r: np.dstack([r.active_power, r.reactive_power, r.power_factor(pairs)]),
            )
        if voltages:
            yield [Channel(f"{kind}_s", "s") for kind in KINDS], lambda r: r.event_s
            yield self._named(["pinst"], "", voltages), lambda r: np.fmax.reduce(r.pinst, axis=2)
            if self._interval_s == INTERVALS["10min"]:
                yield self._named(["pst"], "", voltages), lambda r: r.pst
            if self._interval_s == INTERVALS["2h"]:
                yield self._named(["plt"], "", voltages), lambda r: r.plt

    def _spectra(self) -> Iterator[Group]:
        orders = range(HIGHEST_ORDER + 1)
        yield self._named([f"h{n}" for n in orders]), lambda r: r.harmonics
        yield (
            self._named([f"h{n}_deg" for n in orders[2:]], "deg"),
            lambda r: r.harmonic_deg[..., 2:],
        )
        yield self._named([f"ih{n}" for n in orders[:-1]]), lambda r: r.interharmonics
