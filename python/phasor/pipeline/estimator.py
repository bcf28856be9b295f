# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of ``gr_phasor estimate``."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gnuradio import gr

from ..base.keywords import keyword
from ..base.wording import counted
from ..estimators import symmetrical_components
from ..estimators.blocks import estimator
from ..estimators.methods import MethodLike, lookup
from ..pmu.channels import frequency_row, sequence_name
from ..signals.phase_sets import CURRENT, VOLTAGE, kind_of, phase_sets
from ..signals.power import power_pairs
from ..signals.sequences import Phasors
from ..streams.source import Source
from .base import Pipeline, Port

if TYPE_CHECKING:
    from ..plots.estimates import EstimatePicture

log = logging.getLogger(__name__)

_SEQUENCES = ("zero", "positive", "negative")
# Items in the buffers of a file run, over all channels. Long buffers mean few calls into Python.
_BUFFERED_ITEMS = 1 << 18


class EstimatorPipeline(Pipeline):
    """A method's phasors, ``rate`` times a second: by default each sample, or live each cycle."""

    def __init__(
        self,
        source: Source,
        method: MethodLike,
        options: Mapping[str, Any],
        *,
        rate: float | None = None,
        sequence: bool = False,
        power: bool = False,
        station: str | None = None,
    ) -> None:
        super().__init__(source, station)
        if sequence and power:
            raise ValueError(f"{keyword('power')} needs the phases, and not {keyword('sequence')}")
        self._method, self._options = lookup(method), options
        self._sets = _sequence_sets(source) if sequence else []
        if self._sets and self._follow_rotation(self._sets[0], sorted(self._sets[0])[1]):
            self._sets = [(a, c, b) for a, b, c in self._sets]
        record, units = source.record, source.units
        usual_rate = source.nominal_freq if source.live else source.samp_rate
        self.layout = self._layout(
            _sequence_names(source, self._sets),
            units,
            rate or (record.record_rate if record else usual_rate),
            has_frequency=self._method.has_frequency,
            power=power_pairs(source.channels) if power else (),
        )
        self.at_record_samples = record is not None and rate in (None, record.record_rate)
        self.stream_rate = source.samp_rate
        self._rates = source.samp_rate, source.nominal_freq
        self.settling_samples = self._method.settling_samples(*self._rates, **options)
        self._estimate()

    def show(self, picture: EstimatePicture) -> None:
        """Has the waveforms and their phasors drawn into ``picture``."""
        from .pictures import PictureSink

        self.tap(PictureSink(picture, self.source, self.settling_samples), *self.phasors)

    def _estimate(self) -> None:
        source, channels = self.source, len(self.waveforms)
        block = estimator(self._method, *self._rates, channels, **self._options)
        self.tap(block)
        self.phasors: list[Port] = [(block, port) for port in range(channels)]
        if not source.live:
            for each, port in self.waveforms + self.phasors:
                each.set_min_output_buffer(port, max(_BUFFERED_ITEMS // channels, 8192))
        self.phasors = self._to_sequence(self.phasors)
        self.streams = self.phasors + (
            [self._frequency(block)] if self.layout.has_frequency else []
        )

    def _to_sequence(self, phasors: list[Port]) -> list[Port]:
        components = list(phasors)
        for ports in self._sets:
            transform = symmetrical_components()
            self._connect([phasors[port] for port in ports], transform)
            for output, port in enumerate(sorted(ports)):
                components[port] = transform, output
        return components

    def _as_acb(self, phasors: Phasors) -> Phasors:
        other = phasors.copy()
        for _, positive, negative in map(sorted, self._sets):
            other[:, [positive, negative]] = phasors[:, [negative, positive]]
        return other

    def _frequency(self, block: Any) -> Port:
        channels, used = len(self.waveforms), self.source.used
        row = used[frequency_row([self.source.units[port] for port in used])]
        if row:
            from gnuradio.blocks import null_sink

            unused = [(block, channels + earlier) for earlier in range(row)]
            self._connect(unused, null_sink(gr.sizeof_float))
        return block, channels + row

    def _why_empty(self) -> str:
        cycles = (self.settling_samples + 1) * self.source.nominal_freq / self.stream_rate
        return (
            f"every row is empty: {self._method.name} gives its first phasor after {cycles:.3g} "
            "cycles of samples that are neither missing nor clipped"
        )


def _sequence_sets(source: Source) -> list[tuple[int, ...]]:
    """The ports of A, B and C in each set: by their names, or else in threes."""
    sets = sorted(each.rows for k in (VOLTAGE, CURRENT) for each in phase_sets(source.channels, k))
    rows = source.record.rows if source.record else None
    found = [str(rows[row] + 1) if rows else source.names[row] for each in sets for row in each]
    advice = f"Choose them with {keyword('channels', ','.join(found) or None)}."
    if len(source.names) % 3:
        raise ValueError(
            f"{keyword('sequence')} needs phases A, B and C, in threes, but has "
            f"{counted(len(source.names), 'channel')}. {advice}"
        )
    named = {port for each in sets for port in each}
    others = [port for port in range(len(source.names)) if port not in named]
    sets += [tuple(others[first : first + 3]) for first in range(0, len(others), 3)]
    for ports in sets:
        units = [source.units[port] for port in ports]
        if len(set(units)) > 1:
            raise ValueError(
                f"{keyword('sequence')} cannot combine "
                f"{', '.join(source.names[port] for port in ports)}: their units are "
                f"{', '.join(map(repr, units))}. {advice}"
            )
    return sorted(sets, key=lambda ports: kind_of(source.channels[ports[0]]) != VOLTAGE)


def _sequence_names(source: Source, sets: list[tuple[int, ...]]) -> list[str]:
    """IA, IB and IC become I_zero, I_positive and I_negative, in the same places."""
    names = list(source.names)
    for ports in sets:
        phases = [source.names[port] for port in ports]
        for port, sequence in zip(sorted(ports), _SEQUENCES, strict=True):
            names[port] = sequence_name(phases, sequence)
    return names
