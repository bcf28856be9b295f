# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads one stream of sampled values from a pcap or pcapng file."""

from __future__ import annotations

import itertools
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ...base.wording import counted
from ...signals.record import LOCKED, Channel, Stretch, TimeDoubt
from ..file_remarks import FileRemarks
from ..input_file import InputFile
from ..packets import packets
from ..record import Record
from .choice import StreamChoice, StreamSurvey
from .frames import Asdu
from .scl import Scl
from .stream import MessageLog, SampleRun, SvStream, asdus_of

_BATCH = 4096  # ASDUs at a time


class Capture:
    """Gives a file's samples a piece at a time. Raises ValueError if it has no such stream."""

    def __init__(
        self, path: Path, choice: StreamChoice, samp_rate: float | None, messages: MessageLog
    ) -> None:
        scl = Scl(choice.scl) if choice.scl else None
        self._asdus = _read(path, messages)
        survey = StreamSurvey(choice)
        try:
            survey.add(self._asdus)
            with closing(_read(path, messages)) as again:
                self.stream = SvStream(survey, scl, samp_rate, messages, later=again)
        except BaseException:
            self.close()
            raise
        self._first: list[Asdu] = survey.kept

    def read(self) -> list[SampleRun] | None:
        """The next runs, or None after the last."""
        batch, self._first = self._first or list(itertools.islice(self._asdus, _BATCH)), []
        runs = self.stream.runs(batch, flush=not batch)
        return runs if runs or batch else None

    def close(self) -> None:
        self._asdus.close()


def _read(path: Path, messages: MessageLog) -> Generator[Asdu, None, None]:
    with path.open("rb") as file:
        yield from asdus_of(packets(file, lambda text: messages.warn("end", text)), messages)


class _Remarks:
    """Keeps the first remark on each topic."""

    def __init__(self, remarks: FileRemarks) -> None:
        self._remarks = remarks
        self._topics: set[str] = set()

    def note(self, message: str) -> None:
        self._remarks.warn(message)

    def warn(self, topic: str, message: str) -> None:
        if topic not in self._topics:
            self._topics.add(topic)
            self._remarks.warn(message)


def read_capture(file: InputFile) -> Record:
    """The record has a stretch for each unbroken run of smpCnt."""
    remarks = file.remarks
    try:
        with closing(Capture(file.path, file.choice, file.samp_rate, _Remarks(remarks))) as capture:
            runs = [run for batch in iter(capture.read, None) for run in batch]
    except ValueError as error:
        raise remarks.error(str(error)) from None
    stream, on_utc = capture.stream, all(run.on_utc for run in runs)
    stretches, time_doubt = _stretches(runs, stream.samp_rate, remarks)
    if not on_utc:
        remarks.odd("the sender is not synchronised to UTC, so the time is that of the capture")
    locked = on_utc and not any(run.second_in_doubt for run in runs)
    return Record(
        samples=np.hstack([run.samples for run in runs]),
        time=np.hstack([s.time_s + np.arange(s.stop - s.start) / s.samp_rate for s in stretches]),
        channels=tuple(
            Channel(name, unit, to_primary=1.0 if unit else None)
            for name, unit in zip(stream.names, stream.units, strict=True)
        ),
        stretches=tuple(stretches),
        time_doubt=time_doubt,
        nominal_freq=stream.stated_freq,
        start_time=_start_time(runs[0], stream.samp_rate, remarks),
        time_quality=LOCKED if locked else None,
        station=str(stream.id),
        format="IEC 61850-9-2 sampled values",
    )


def _start_time(run: SampleRun, samp_rate: int, remarks: FileRemarks) -> datetime:
    second, fraction = run.first // samp_rate, run.first % samp_rate / samp_rate
    if not run.on_utc:
        second, fraction = 0, run.stamp - run.samples.shape[1] / samp_rate
    try:
        return datetime.fromtimestamp(second, UTC) + timedelta(seconds=fraction)
    except (OverflowError, ValueError, OSError):
        raise remarks.error("its time of capture is no date") from None


def _stretches(
    runs: list[SampleRun], samp_rate: int, remarks: FileRemarks
) -> tuple[list[Stretch], TimeDoubt | None]:
    stretches = [Stretch(0, 0, samp_rate, 0.0)]
    zero = due = runs[0].first
    lost, doubt = 0, None
    for run in runs:
        last, length = stretches[-1], run.samples.shape[1]
        if run.first < due:
            # A record's time must go on. Whole seconds keep the angles' reference.
            zero -= ((due - run.first) // samp_rate + 1) * samp_rate
            cause = "the sender's count or the capturing clock went back"
            doubt = doubt or TimeDoubt((run.first - zero) / samp_rate, cause)
            remarks.warn(f"{cause}. Phasors from there on are marked invalid")
        if run.first != due:
            lost += max(run.first - due, 0)
            last = Stretch(last.stop, last.stop, samp_rate, (run.first - zero) / samp_rate)
            stretches.append(last)
        stretches[-1], due = replace(last, stop=last.stop + length), run.first + length
    if len(stretches) > 1:
        remarks.odd(f"{counted(len(stretches) - 1, 'gap')}, {lost / samp_rate:.4g} s lost")
    return stretches, doubt
