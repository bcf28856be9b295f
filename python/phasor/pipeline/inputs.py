# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens any input, a file or a device, as a source that is ready for the estimators."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from ..base.keywords import keyword
from ..formats.reading import files_of, open_recording
from ..live.request import InputRequest
from ..live.settings import read_settings, wire
from ..signals.conditioning import Conditioned
from ..signals.nominal import nominal_freq_of
from ..signals.record import Recording
from ..signals.say_once import name_of
from ..streams.record_source import RecordPlayer
from ..streams.source import Source

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Input(InputRequest):
    """All that the user said about the input."""

    nominal_freq: float | None = None
    duration: float | None = None

    @property
    def files(self) -> list[Path]:
        """The files that a run reads, which no output may replace."""
        files = [Path(file) for file in (self.settings_file, self.scl) if file]
        if self.kind == "record":
            return files + files_of(self.input)
        return [*files, Path(self.input)] if self.is_file else files


def open_source(given: Input, cycle_multiple: int | None, whole: bool = False) -> Source:
    """Opens the input, at a multiple of ``cycle_multiple`` samples a cycle unless that is None.

    A capture streams as its interface would, unless it is wanted ``whole``.
    """
    given.check()
    if (given.kind == "record" or (whole and given.is_file)) and not given.pps_channel:
        if given.duration:
            raise ValueError(
                f"{keyword('duration')} is for live inputs, and {given.input} is a record"
            )
        recording = open_recording(
            given.input,
            samp_rate=given.samp_rate,
            encoding=given.encoding,
            stream=given.stream,
            simulated=given.simulated,
            scl=given.scl,
        )
        source = played(conditioned(recording, given, cycle_multiple))
        source.block.locked = given.trust_clock
        return source
    # Sampled values are primary as they come.
    if given.primary and given.kind not in ("record", "sv", "capture"):
        log.warning("%s states no primary ratio: the values stay as they come", given.name)
    from ..live.acquisition import Acquisition
    from ..live.blocks import as_source

    return as_source(
        Acquisition(
            given, given.nominal_freq, cycle_multiple=cycle_multiple or 1, duration_s=given.duration
        )
    )


def conditioned(recording: Recording, given: Input, cycle_multiple: int | None) -> Conditioned:
    """The chosen channels, with the names, scales and phase corrections of any settings file."""
    settings, source = read_settings(given.settings_file), name_of(recording)
    wiring = wire(recording.names, recording.units, settings, given.channels, None, source)
    freq = nominal_freq_of(recording, given.nominal_freq)
    if settings:
        channels = list(recording.channels)
        for row, own in zip(wiring.rows, wiring.channels, strict=True):
            skew_s = recording.channels[row].skew_s - own.phase_deg / 360 / freq
            channels[row] = replace(channels[row], name=own.name, unit=own.unit, skew_s=skew_s)
        recording = replace(recording, channels=tuple(channels))
    return Conditioned(
        recording,
        wiring.rows,
        freq,
        cycle_multiple=cycle_multiple,
        primary=given.primary,
        scales=[own.scale for own in wiring.channels],
        drop_clipped=True,
    )


def played(stream: Conditioned) -> Source:
    block = RecordPlayer(stream)
    return Source(
        block,
        block.names,
        block.units,
        stream.samp_rate,
        stream.nominal_freq,
        live=False,
        watched=(block,),
        station=stream.recording.station,
        duration_s=stream.duration_s,
        record=stream,
    )
