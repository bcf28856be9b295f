# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of ``gr_phasor estimate``."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gnuradio import gr

from ..base.keywords import keyword
from ..base.wording import counted
from ..estimators import symmetrical_components
from ..estimators.blocks import estimator
from ..estimators.methods import MethodLike, lookup
from ..pmu.channels import frequency_row, sequence_name
from ..signals.phase_sets import CURRENT, VOLTAGE, phase_sets
from ..signals.power import power_pairs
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
        self._method, self._options, self._sequence = lookup(method), options, sequence
        record, names, units = source.record, source.names, source.units
        usual_rate = source.nominal_freq if source.live else source.samp_rate
        self.layout = self._layout(
            _sequence_names(source) if sequence else names,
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
        if self._sequence:
            self.phasors = self._to_sequence(self.phasors)
        self.streams = self.phasors + (
            [self._frequency(block)] if self.layout.has_frequency else []
        )

    def _to_sequence(self, phasors: list[Port]) -> list[Port]:
        components = []
        for first in range(0, len(phasors), 3):
            transform = symmetrical_components()
            self._connect(phasors[first : first + 3], transform)
            components += [(transform, port) for port in range(3)]
        return components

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
            "cycles of unbroken samples"
        )


def _sequence_names(source: Source) -> tuple[str, ...]:
    """IA, IB and IC become I_zero, I_positive and I_negative."""
    sets = sorted(each.rows for k in (VOLTAGE, CURRENT) for each in phase_sets(source.channels, k))
    rows = source.record.rows if source.record else None
    found = [str(rows[row] + 1) if rows else source.names[row] for each in sets for row in each]
    advice = f"Choose them with {keyword('channels', ','.join(found) or None)}."
    if len(source.names) % 3:
        raise ValueError(
            f"{keyword('sequence')} needs phases A, B and C, in threes, but has "
            f"{counted(len(source.names), 'channel')}. {advice}"
        )
    names = []
    for first in range(0, len(source.names), 3):
        phases, units = source.names[first : first + 3], source.units[first : first + 3]
        if len(set(units)) > 1:
            raise ValueError(
                f"{keyword('sequence')} cannot combine {', '.join(phases)}: their units are "
                f"{', '.join(map(repr, units))}. {advice}"
            )
        names += [sequence_name(phases, sequence) for sequence in _SEQUENCES]
    if astray := [min(each) for each in sets if each[0] % 3 or np.diff(each).tolist() != [1, 1]]:
        taken = ", ".join(source.names[astray[0] // 3 * 3 :][:3])
        log.warning("taking %s as phases A, B and C, against their names. %s", taken, advice)
    return tuple(names)
