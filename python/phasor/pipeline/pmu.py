# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of ``gr_phasor pmu``."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..base.keywords import keyword
from ..estimators.methods import MethodLike
from ..pmu.channels import phase_rows, sequence_name
from ..pmu.measurement import OnRecord, out_of_range, synchrophasor
from ..signals.sequences import Phasors, to_sequences
from ..streams.frames import Frames, Writer
from ..streams.source import Source
from .base import Pipeline

log = logging.getLogger(__name__)

_SEGMENTS = Path("/proc/sys/kernel/shmmni")


class PmuPipeline(Pipeline):
    """Synchrophasors, frequency and ROCOF. The arguments are those of ``synchrophasor``."""

    def __init__(
        self,
        source: Source,
        perf_class: str = "P",
        frame_rate: float | None = None,
        phases: int | None = None,
        method: MethodLike | None = None,
        *,
        station: str | None = None,
    ) -> None:
        super().__init__(source, station)
        names, units, freq = source.names, source.units, source.nominal_freq
        _require_buffers(len(names))
        used = source.used
        picked = phase_rows([names[port] for port in used], [units[port] for port in used], phases)
        rows = [used[place] for place in picked]
        self._phase_names = [names[row] for row in rows]
        if len(rows) == 3 and self._follow_rotation(rows, len(names)):
            rows[1:] = rows[2], rows[1]
        self._phases = rows
        # The block takes its phases first. The outputs keep the order of the input.
        order = rows + [row for row in range(len(names)) if row not in rows]
        pmu = source.samp_rate, freq, perf_class, frame_rate, len(names), len(rows), method
        if record := source.record:
            traces = (record.read(span, 0, span.count)[order] for span in record.spans)
            self._block: synchrophasor = OnRecord(traces, *pmu)
        else:
            self._block = synchrophasor(*pmu)
        block = self._block
        self._watched.append(block)
        # GNU Radio logs to stdout, among our rows. ``_Range`` gives the warning instead.
        block.set_log_level("error")
        self._range = _Range(block)
        self.pictures: list[Writer] = []
        """They get the frames too, but are no output."""
        self._connect([self.waveforms[row] for row in order], block)
        ports = sorted(range(len(order)), key=order.__getitem__)
        ports += range(len(order), block.output_signature().max_streams())
        self.streams, self.stream_rate = [(block, port) for port in ports], block.frame_rate
        ratios = [channel.to_primary for channel in source.channels]
        if len(rows) == 3:
            ratios.append(ratios[rows[0]])
            names += (sequence_name(self._phase_names, "positive"),)
            units += (units[rows[0]],)
        self.layout = self._layout(
            names,
            units,
            block.frame_rate,
            has_frequency=True,
            has_rocof=True,
            to_primary=tuple(ratios),
            perf_class=perf_class.upper(),
            latency_s=block.latency_s,
        )

    def run(
        self, writers: Sequence[Writer], progress: Callable[[float], None] | None = None
    ) -> None:
        if len(self._phase_names) < len(self.waveforms):
            log.info("measuring the frequency on %s", ", ".join(self._phase_names))
        super().run([*writers, *self.pictures, self._range], progress)

    def _as_acb(self, phasors: Phasors) -> Phasors:
        other = phasors.copy()
        other[:, -1] = to_sequences(phasors[:, self._phases].T)[2]
        return other

    def _has_value(self, frames: Frames) -> bool:
        # A frequency that is out of range has been named as the cause already.
        return self._range.warned or bool((np.asarray(frames.frequency) > 0).any())

    def _why_empty(self) -> str:
        needed_s = self._block._span_s + 1 / self.stream_rate
        return (
            f"no frame is valid: that takes {needed_s:.2f} s of a signal near "
            f"{self.source.nominal_freq:g} Hz on {', '.join(self._phase_names)}, from samples "
            "that are neither missing nor marked as bad"
        )


class _Range(Writer):
    """Warns once if the PMU refuses a frequency."""

    def __init__(self, block: synchrophasor) -> None:
        self.warned = False
        self._block = block

    def write(self, frames: Frames) -> None:
        if not self.warned and (found_hz := self._block._refused_hz):
            self.warned = True
            log.warning("%s", out_of_range(self._block._settings, found_hz))

    def close(self) -> None:
        """It holds nothing."""


def _require_buffers(channels: int) -> None:
    """A PMU's channel has two buffers, and each of those takes two shared-memory segments."""
    if _SEGMENTS.exists() and channels > (most := int(_SEGMENTS.read_text()) // 4 - 8):
        raise ValueError(
            f"this machine's kernel.shmmni allows a PMU {most} channels, not {channels}. "
            f"Raise it, or choose with {keyword('channels')}."
        )
