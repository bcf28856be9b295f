# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens any input, a file or a device, as a source that is ready for the estimators."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from ..base.atomic import FilePath
from ..base.keywords import keyword
from ..formats.reading import files_of, open_recording
from ..live.acquisition import Acquisition
from ..live.blocks import AcquisitionSource
from ..live.feeds.feed import MAX_CHANNELS, numbered_names
from ..live.health import Health
from ..live.settings import read_settings, wire
from ..signals.conditioning import Conditioned
from ..signals.nominal import nominal_freq_of
from ..signals.record import Recording
from ..signals.say_once import name_of
from ..signals.selection import Selection
from ..streams.record_source import RecordPlayer
from ..streams.source import Source
from .input_table import INPUTS, kind_of

log = logging.getLogger(__name__)

# An input whose row lacks one of these would ignore it, and so refuses it.
_SPECIFIC_OPTIONS = (
    "channel_count",
    "sample_format",
    "stream",
    "simulated",
    "scl",
    "encoding",
    "baud",
)


@dataclass(frozen=True)
class Input:
    """All that the user said about the input. The fields are the command line's flags."""

    input: str
    channels: Selection = None
    samp_rate: float | None = None
    settings_file: FilePath | None = None
    pps_channel: int | str | None = None
    channel_count: int | None = None
    sample_format: str | None = None
    stream: str | None = None
    encoding: str | None = None
    simulated: bool = False
    scl: FilePath | None = None
    trust_clock: bool = False
    primary: bool = False
    nominal_freq: float | None = None
    duration: float | None = None
    baud: int | None = None

    @property
    def kind(self) -> str:
        """The key of its row in ``INPUTS``."""
        return kind_of(self.input)

    @property
    def is_file(self) -> bool:
        return INPUTS[self.kind].is_file

    @property
    def name(self) -> str:
        return "standard input" if self.kind == "stdin" else self.input

    @property
    def files(self) -> list[Path]:
        """The files that a run reads, which no output may replace."""
        files = [Path(file) for file in (self.settings_file, self.scl) if file]
        if self.kind == "record":
            return files + files_of(self.input)
        return [*files, Path(self.input)] if self.is_file else files

    @property
    def channels_needed(self) -> int:
        """The highest channel that is mentioned anywhere, for an input that states no count."""
        names, settings = numbered_names(MAX_CHANNELS), read_settings(self.settings_file)
        wiring = wire(names, names, settings, self.channels, self.pps_channel, self.name)
        rows = wiring.rows if self.channels else wiring.rows[:1]
        return max(max(rows) + 1, (wiring.pps_row or 0) + 1, *settings)

    def check(self) -> None:
        """Refuses an option that this kind of input would ignore, and a bare ZMQ endpoint."""
        if self.input.startswith(("tcp://", "ipc://")):
            raise ValueError(
                f"{self.input} is no input. Give zmq:{self.input} for raw samples, or use "
                "'gr_phasor listen' for phasors."
            )
        for option in _SPECIFIC_OPTIONS:
            if getattr(self, option) and option not in INPUTS[self.kind].options:
                raise ValueError(f"{keyword(option)} does not apply to {self.name}")


def acquire(
    given: Input, samples_per_cycle: int | None = None, cycle_multiple: int = 1, sharp: bool = False
) -> Acquisition:
    """Opens any input for streaming, and waits for its first samples."""
    given.check()
    kind, settings = INPUTS[given.kind], read_settings(given.settings_file)
    options = {option: getattr(given, option) for option in kind.options}
    address = given.input.removeprefix(kind.scheme)
    feed = kind.open(Health(given.name), address, given.samp_rate, **options)
    try:
        chosen = given.channels, given.pps_channel
        wiring = wire(feed.names, feed.units, settings, *chosen, given.name)
    except ValueError:
        feed.close()
        raise
    return Acquisition(
        feed,
        wiring,
        given.nominal_freq,
        samples_per_cycle,
        cycle_multiple=cycle_multiple,
        duration_s=given.duration,
        trust_clock=given.trust_clock,
        sharp=sharp,
    )


def open_source(
    given: Input, cycle_multiple: int | None, whole: bool = False, sharp: bool = False
) -> Source:
    """Opens the input, at a multiple of ``cycle_multiple`` samples a cycle unless that is None.

    A capture streams as its interface would, unless it is wanted ``whole``. A ``sharp`` source
    keeps the high harmonics, at the price of a longer delay.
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
            sample_format=given.sample_format,
            channel_count=given.channel_count,
        )
        source = played(conditioned(recording, given, cycle_multiple, sharp))
        source.block.locked = given.trust_clock
        return source
    if given.primary and not INPUTS[given.kind].has_primary:
        raise ValueError(
            f"{given.name} states no primary ratio, so {keyword('primary', True)} does not apply. "
            f"Give each channel's scale with {keyword('settings_file')}."
        )
    acquisition = acquire(given, cycle_multiple=cycle_multiple or 1, sharp=sharp)
    block = AcquisitionSource(acquisition)
    return Source(
        block,
        block.names,
        block.units,
        acquisition.samp_rate,
        acquisition.nominal_freq,
        live=not given.is_file,
        watched=(block,),
        duration_s=given.duration,
        unused=tuple(acquisition.unused),
        address=given.input,
    )


def conditioned(
    recording: Recording, given: Input, cycle_multiple: int | None, sharp: bool = False
) -> Conditioned:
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
        sharp=sharp,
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
