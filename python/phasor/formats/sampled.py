# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold little but samples, and can be long: sound, NumPy arrays and raw samples."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.wording import counted
from ..signals.record import Channel, RecordError, Recording, Stretch
from .file_remarks import FileRemarks
from .input_file import InputFile
from .interleaved_file import InterleavedFile
from .limits import MAX_CHANNELS
from .raw_check import why_not_samples
from .sample_formats import PCM_CLIP_LEVEL, Interleaved, binary_format
from .time_axes import check_rate
from .wav_header import MARKS, UNKNOWN_LENGTH, WavHeader, wav_header

_VALUES_AT_ONCE = 1 << 20  # bounds the memory
_PIECES_JUDGED = 8  # of a raw file, spread over its length
_SAMPLES_IN_A_PIECE = 4096  # of each channel
_CLIP_LEVELS = dict.fromkeys(("PCM_16", "PCM_24", "PCM_32"), PCM_CLIP_LEVEL)
_CLIP_LEVELS |= dict.fromkeys(("PCM_U8", "PCM_S8"), 127 / 128)


@dataclass(frozen=True, kw_only=True, eq=False)
class _SoundFile(Recording):
    path: Path

    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        stop = min(stop, self.stretches[0].stop)
        parts = [np.empty((len(rows), 0), np.float32)]
        at_once = _VALUES_AT_ONCE // len(self.channels)
        with _sound(self.path, FileRemarks(self.source)) as sound:
            if start < stop:
                sound.seek(start)
            for first in range(start, stop, at_once):
                wanted = min(at_once, stop - first)
                frames = sound.read(wanted, "float32", always_2d=True)
                if len(frames) < wanted:
                    raise FileRemarks(self.source).error(f"cut off at sample {first + len(frames)}")
                parts.append(frames.T[list(rows)])
        return _finite(np.concatenate(parts, axis=1))


@dataclass(frozen=True, kw_only=True, eq=False)
class _ArrayFile(Recording):
    """An array that is read, since mapped pages would count as the process's memory."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    interleaved: bool

    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        width, length = len(self.channels), self.stretches[0].stop
        count = max(0, min(stop, length) - start)
        if self.interleaved:
            return self._values(start * width, count * width).reshape(count, width).T[list(rows)]
        parts = [self._values(row * length + start, count) for row in rows]
        return np.array(parts, np.float32).reshape(len(rows), count)

    def _values(self, first: int, count: int) -> NDArray[np.float32]:
        offset = self.offset + first * self.dtype.itemsize
        values = np.fromfile(self.path, self.dtype, count, offset=offset)
        if len(values) < count:
            raise FileRemarks(self.source).error("the file shrank while it was read")
        with np.errstate(over="ignore", invalid="ignore"):
            return _finite(values.astype(np.float32, copy=False))


def _alsa_header(file: InputFile) -> WavHeader | None:
    """The header of a WAV with 24 bits in 32, which libsndfile misreads. None for any other."""
    try:
        header = wav_header(file.head) if is_wav(file) else None
    except ValueError:
        return None
    if header is None or not header.in_low_bytes:
        return None
    count = min((header.length or UNKNOWN_LENGTH) // 4, _VALUES_AT_ONCE)
    return header.settled(np.fromfile(file.path, "<u4", count, offset=header.offset).tobytes())


def is_wav(file: InputFile) -> bool:
    return file.head.startswith(MARKS)


def open_sound(file: InputFile) -> Recording:
    """Opens a sound file, whose full scale is 1."""
    path, remarks = file.path, file.remarks
    if header := _alsa_header(file):
        size = path.stat().st_size - header.offset
        count = min(header.length or size, size) // (4 * header.count)
        layout = _layout(header.count, count, header.samp_rate, file)
        return InterleavedFile(
            path=path,
            segments=((0, header.offset),),
            layout=header,
            format="WAV S24_LE",
            clip_level=PCM_CLIP_LEVEL,
            **layout,
        )
    with _sound(path, remarks) as sound:
        clip_level = _CLIP_LEVELS.get(sound.subtype)
        width, count, rate = sound.channels, sound.frames, sound.samplerate
        kind = f"{sound.format} {sound.subtype}"
        log = sound.extra_info
    if count and not _holds_sample(path, count - 1):
        there, beyond = 0, count
        while beyond - there > 1:
            middle = (there + beyond) // 2
            there, beyond = (middle, beyond) if _holds_sample(path, middle - 1) else (there, middle)
        remarks.warn(f"the file holds only {there} of the {count} samples that it declares")
        count = there
    elif sizes := re.search(r"Block Align +: ([1-9]\d*).*^data : (\d+) \(should", log, re.M | re.S):
        declared = int(sizes[2]) // int(sizes[1])
        if declared > count and int(sizes[2]) < UNKNOWN_LENGTH:
            remarks.warn(f"the file holds only {count} of the {declared} samples that it declares")
    # Floats may be volts, and have no limit.
    return _SoundFile(
        path=path,
        format=kind,
        clip_level=clip_level,
        **_layout(width, count, rate, file),
    )


def open_npy(file: InputFile) -> Recording:
    """Opens an array, whose longer axis is time."""
    path, remarks = file.path, file.remarks
    try:
        with np.errstate(over="ignore"):
            array = np.lib.format.open_memmap(path, "r")
    except (ValueError, OverflowError, SyntaxError, TokenError, TypeError) as error:
        cause = "it is cut off" if "mmap length" in str(error) else str(error)[:100]
        raise remarks.error(f"cannot be read as a NumPy array of numbers: {cause}") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise remarks.error(
            f"the array is {array.dtype.name} of shape {array.shape}, "
            "but samples are real numbers in one or two dimensions"
        )
    shape = array.shape if array.ndim == 2 else (1, *array.shape)
    time_first = shape[0] > shape[1]
    if time_first:
        remarks.odd("the array is [time, channel]")
    return _ArrayFile(
        path=path,
        offset=array.offset,
        dtype=array.dtype,
        interleaved=time_first == array.flags.c_contiguous,
        format=f"NumPy {array.dtype.name}",
        **_layout(min(shape), max(shape), None, file),
    )


def open_raw(file: InputFile) -> Recording:
    """Unless the user describes it, one channel of float32, as GNU Radio's File Sink writes it."""
    path, remarks = file.path, file.remarks
    layout = Interleaved(file.channel_count or 1, binary_format(file.sample_format))
    count, spare = divmod(path.stat().st_size, layout.size)
    stated = file.samp_rate, file.sample_format, file.channel_count
    is_described = bool(file.sample_format or file.channel_count)
    piece = _strongest_piece(path, layout, count)
    if cause := why_not_samples(piece, *stated, may_be_noise=is_described):
        raise remarks.error(cause if is_described else f"its format is unknown, and {cause}")
    if spare:
        remarks.odd(f"the file ends with {counted(spare, 'byte')} of an incomplete sample")
    return InterleavedFile(
        path=path,
        segments=((0, 0),),
        layout=layout,
        format=f"raw {file.sample_format or 'float32'}",
        clip_level=layout.format.clip_level,
        **_layout(layout.count, count, None, file),
    )


def _strongest_piece(path: Path, layout: Interleaved, count: int) -> bytes:
    """The bytes where the samples vary most. A file may start with silence."""
    length = min(_SAMPLES_IN_A_PIECE, _VALUES_AT_ONCE // layout.count)
    pieces = []
    with path.open("rb") as file:
        for start in np.unique(np.linspace(0, max(0, count - length), _PIECES_JUDGED, dtype=int)):
            file.seek(int(start) * layout.size)
            pieces.append(file.read(length * layout.size))

    def variation(data: bytes) -> float:
        with np.errstate(all="ignore"):
            return float(np.nansum(np.abs(np.diff(layout.samples(data).astype(float)))))

    return max(pieces, key=variation)


def _layout(width: int, count: int, stated_rate: float | None, file: InputFile) -> dict[str, Any]:
    remarks = file.remarks
    if not width * count:
        raise remarks.error("the file holds no samples")
    if width > MAX_CHANNELS:
        raise remarks.error(f"the file has {width} channels, and the limit is {MAX_CHANNELS}")
    samp_rate = stated_rate or file.given_rate()
    check_rate(samp_rate, remarks)
    return {
        "channels": tuple(Channel(f"ch{row + 1}") for row in range(width)),
        "stretches": (Stretch(0, count, float(samp_rate), 0.0),),
    }


def _finite(values: NDArray[np.float32]) -> NDArray[np.float32]:
    values[np.isinf(values)] = np.nan
    return values


class _UnfinishedWav(io.FileIO):
    """A recorder that is killed leaves a length of 0. This reads as "to the end" in its place."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        mark = self.read(4096).find(b"data\0\0\0\0")
        self._length = range(mark + 4, mark + 8) if mark >= 0 else range(0)
        self.seek(0)

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for at in self._length:
            if start <= at < start + count:
                memoryview(buffer)[at - start] = 0xFF
        return count


@contextmanager
def _sound(path: Path, remarks: FileRemarks) -> Iterator[Any]:
    import soundfile

    try:
        with soundfile.SoundFile(os.fsencode(path)) as sound:
            if sound.frames or sound.format not in ("WAV", "WAVEX"):
                yield sound
                return
        with _UnfinishedWav(path) as file, soundfile.SoundFile(file) as sound:
            remarks.odd("the header was never finished, so the length comes from the file's size")
            yield sound
    except soundfile.LibsndfileError as error:
        raise remarks.error(f"cannot be read as a sound file: {error.error_string}") from None


def _holds_sample(path: Path, index: int) -> bool:
    try:
        with _sound(path, FileRemarks("")) as sound:
            sound.seek(index)
            return len(sound.read(1)) == 1
    except RecordError:
        return False
