# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a file of any format that we read."""

import logging
import os
import stat
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..base.atomic import FilePath
from ..base.checks import require_number
from ..base.keywords import keyword
from ..base.wording import counted, listed
from ..signals.record import Channel, Recording
from .encodings import check_encoding
from .file_remarks import FileRemarks
from .input_file import HEAD_BYTES, InputFile
from .limits import MAX_CHANNELS
from .record import Record, uniform_record
from .sv.choice import StreamChoice
from .table import FORMATS, SUFFIXES, format_by_contents, format_of
from .time_axes import sample_times

RecordLike = Recording | FilePath | ArrayLike
"""A record, the path of one, or an array ``[6, time]`` of IA, IB, IC, VA, VB and VC."""

_log = logging.getLogger(__name__)
_SAME_RATE = 1e-3
"""A given rate within this share of the file's own is only rounded, and gets no warning."""
_OFTEN_MISSING = 0.001  # of a channel's samples
_ARRAY_CHANNELS = [
    Channel(letter + phase, unit, phase, to_primary=1.0)
    for letter, unit in ("IA", "VV")
    for phase in "ABC"
]


def read(
    path: FilePath,
    *,
    samp_rate: float | None = None,
    encoding: str | None = None,
    stream: str | None = None,
    simulated: bool = False,
    scl: FilePath | None = None,
    sample_format: str | None = None,
    channel_count: int | None = None,
) -> Record:
    """Reads a file of any format that ``gr_phasor info --help`` lists into memory.

    ``samp_rate``, in S/s, is for a file that does not say. ``encoding`` overrides the detected
    one. Of a capture of sampled values, ``stream`` picks one by its svID, APPID or sender,
    ``simulated`` takes a test set's, and the SCL file ``scl`` names and scales the channels.
    ``sample_format``, such as ``"s16"``, and ``channel_count`` describe a file of raw samples.
    A file that cannot be read raises RecordError.
    """
    recording = open_recording(
        path,
        samp_rate=samp_rate,
        encoding=encoding,
        stream=stream,
        simulated=simulated,
        scl=scl,
        sample_format=sample_format,
        channel_count=channel_count,
    )
    if isinstance(recording, Record):
        return recording
    rows, count = range(len(recording.channels)), recording.stretches[-1].stop
    return Record(
        samples=recording.read_samples(rows, 0, count),
        time=sample_times(recording.stretches),
        **{field.name: getattr(recording, field.name) for field in fields(Recording)},
    )


def open_recording(
    path: FilePath,
    *,
    samp_rate: float | None = None,
    encoding: str | None = None,
    stream: str | None = None,
    simulated: bool = False,
    scl: FilePath | None = None,
    sample_format: str | None = None,
    channel_count: int | None = None,
) -> Recording:
    """As ``read``, but the samples of files that can be long stay on disk until wanted."""
    if encoding:
        check_encoding(encoding)
    if channel_count is not None:
        require_number("channel_count", channel_count, 1, MAX_CHANNELS)
    remarks = FileRemarks(str(path))
    try:
        head, choice = _head(Path(path), remarks), StreamChoice(stream, simulated, scl)
        file = InputFile(
            Path(path), head, remarks, samp_rate, encoding, choice, sample_format, channel_count
        )
        recording = format_of(file).read(file)
    except OSError as error:
        raise remarks.about(str(error.filename or path)).error(
            error.strerror or str(error)
        ) from None
    own_rate = recording.stretches[0].samp_rate
    if samp_rate and abs(own_rate / samp_rate - 1) > _SAME_RATE:
        remarks.warn(
            f"the file says {own_rate:g} S/s, so {keyword('samp_rate')} {samp_rate:g} is not used"
        )
    if isinstance(recording, Record) and np.isnan(recording.samples.min(initial=0)):
        _note_missing(recording, remarks)
    for warning in remarks.warnings:
        _log.warning("%s", warning)
    return replace(recording, source=str(path), oddities=tuple(remarks.oddities))


def _note_missing(record: Record, remarks: FileRemarks) -> None:
    counts = np.count_nonzero(np.isnan(record.samples), axis=1)
    text = f"{counted(int(counts.sum()), 'value')} missing, in "
    text += listed([name for name, count in zip(record.names, counts, strict=True) if count])
    # One missing value in each cycle leaves a channel with no phasor at all.
    is_often = counts.max() > _OFTEN_MISSING * len(record.time)
    (remarks.warn if is_often and not remarks.warnings else remarks.odd)(text)


def as_recording(
    record: RecordLike, samp_rate: float | None = None, encoding: str | None = None
) -> Recording:
    if isinstance(record, Recording):
        return record
    if isinstance(record, str | os.PathLike):
        return open_recording(record, samp_rate=samp_rate, encoding=encoding)
    samples = np.asarray(record)
    if samples.ndim != 2 or len(samples) != 6 or samples.dtype.kind not in "iuf":
        raise ValueError(
            "the samples must be real and [6, time], for IA, IB, IC, VA, VB and VC, not "
            f"{samples.dtype} of shape {samples.shape}"
        )
    require_number("an array's samp_rate", samp_rate, 1, 1e9)
    return uniform_record(samples, float(samp_rate or 0), _ARRAY_CHANNELS)


def _all_files(path: Path) -> list[Path]:
    """The record's files, the main one first."""
    with suppress(OSError, ValueError):
        return next(filter(None, (each.files(path) for each in FORMATS)), [path])
    return [path]


def files_of(path: FilePath) -> list[Path]:
    """Every file that the record consists of, ``path`` first."""
    return list(dict.fromkeys([Path(path), *_all_files(Path(path))]))


def main_file_of(path: FilePath) -> Path:
    """The file by which a record is listed, whichever of its files ``path`` is."""
    return _all_files(Path(path))[0]


def names_a_record(path: Path) -> bool:
    """Whether a search of a folder takes this file, by its name or by its contents.

    A DAT counts where its CFG is missing, so that the list says so.
    """
    if main_file_of(path) != path:
        return False
    return path.suffix.lower() in (*SUFFIXES, ".dat") or known_format(path) is not None


def known_format(path: Path) -> str | None:
    """The name of the format that the file's contents show, if they show one."""
    remarks = FileRemarks(str(path))
    try:
        found = format_by_contents(InputFile(path, _head(path, remarks), remarks))
    except (OSError, ValueError):
        return None
    return found.name if found else None


def _head(path: Path, remarks: FileRemarks) -> bytes:
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        raise remarks.error(
            f"this is {'a folder' if stat.S_ISDIR(mode) else 'a stream'}, not a file"
        )
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise remarks.error("the file is empty")
    return head
