# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes: a header for each segment, inline or in a ``.hdr``."""

import math
import re
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO, Any

from ..signals.record import Recording
from .file_remarks import FileRemarks
from .input_file import InputFile
from .interleaved_file import Segment, segmented_file
from .limits import MAX_SEGMENTS
from .sample_formats import SampleFormat
from .time_axes import check_rate

_HEADER_BYTES = 149  # GNU Radio's METADATA_HEADER_SIZE, and one for the end of the dictionary
_MOST_EXTRA_BYTES = 1 << 16  # of the tags behind a header, in which the tuning is looked for
_UNIX_TIMES = (1e9, 4e9)  # seconds, from 2001 on; a radio with no clock counts from power-up
_SAME_TIME_S = 1e-6  # a float holds a Unix time to a quarter of this
# GNU Radio's parser ends the process for a missing key, so a header must first have this form.
_ENTRIES = (
    rb"\x07version\x03.{4}",
    rb"\x07rx_rate\x04.{8}",
    rb"\x07rx_time\x0c\0\0\0\x02\x0b.{8}\x04.{8}",
    rb"\x04size\x03\0.{3}(?<!\0{4})",
    rb"\x04type\x03\0\0\0[\0-\x06]",
    rb"\x04cplx[\0\x01]",
    rb"\x04strt\x0b.{8}",
    rb"\x05bytes\x0b.{8}",
)
_HEADER = re.compile(
    rb"(?s)(?:[\x07\x09]\x07\x02\0(?:%s)){8}\x06" % b"|".join(b"(%s)" % each for each in _ENTRIES)
)
_CENTRE = re.compile(rb"(?s)\x07rx_freq\x04(.{8})")
_VALUES = {
    "bytes": SampleFormat("i", 1),
    "short": SampleFormat("i", 2),
    "int": SampleFormat("i", 4),
    "long": SampleFormat("i", 4),
    "long long": SampleFormat("i", 8),
    "float": SampleFormat("f", 4),
    "double": SampleFormat("f", 8),
}


def _is_header(data: bytes) -> bool:
    match = _HEADER.match(data)
    return match is not None and all(match.groups())


def gr_metadata_files(path: Path) -> list[Path]:
    """The samples and their detached header, if ``path`` is either of them."""
    data = path.with_suffix("") if path.suffix == ".hdr" else path
    header = data.with_name(f"{data.name}.hdr")
    if not header.is_file():
        return []
    with header.open("rb") as file:
        return [data, header] if _is_header(file.read(_HEADER_BYTES)) else []


def is_gr_metadata(file: InputFile) -> bool:
    return _is_header(file.head) or bool(gr_metadata_files(file.path))


def read_gr_metadata(file: InputFile) -> Recording:
    remarks = file.remarks
    data, header = gr_metadata_files(file.path) or (file.path, file.path)
    with header.open("rb") as stream:
        found = list(_segments(stream, data.stat().st_size, data == header, remarks))
    # A tag on the first sample leaves a first segment with no samples, and with no time.
    found = [each for each in found if each[2]] or found
    first = found[0][0]
    if any(info[key] != first[key] for info, *_ in found for key in ("type", "size", "cplx")):
        raise remarks.error("the type of the samples changes from one segment to another")
    segments, clock_step_s = _timed(found, remarks)
    start_time = None
    if _is_dated(first["rx_time"] + clock_step_s) and 0 <= first["rx_time_fracs"] < 1e6:
        start_time = datetime.fromtimestamp(0, UTC) + timedelta(seconds=first["rx_time_secs"])
        start_time += timedelta(seconds=first["rx_time_fracs"]) + timedelta(seconds=clock_step_s)
    value = _VALUES[first["type"]]
    # The sink's constructor says "complex" unless it is told otherwise, even of a single float.
    is_complex = first["cplx"] and first["size"] % (2 * value.width) == 0
    width, spare = divmod(first["size"], 2 * value.width if is_complex else value.width)
    if spare:
        raise remarks.error(f"an item of {first['size']} bytes is no vector of {first['type']}")
    return segmented_file(
        data,
        segments,
        value,
        width,
        remarks,
        is_complex=is_complex,
        start_time=start_time,
        format=f"GNU Radio metadata file, {'complex ' if is_complex else ''}{first['type']}",
    )


def _is_dated(unix_s: float) -> bool:
    return _UNIX_TIMES[0] < unix_s < _UNIX_TIMES[1]


def _timed(
    found: list[tuple[dict[str, Any], int, int]], remarks: FileRemarks
) -> tuple[list[Segment], float]:
    """The segments, and the seconds by which a first time tag in mid-stream has set the clock.

    At a tag of any other kind, the sink starts a segment with the time of the one before, and then
    counts on from that stale time. Only a time that it cannot have worked out so is news.
    """
    first, segments = found[0][0], []
    clock_step_s = due_s = last_s = length_s = 0.0
    for info, offset, size in found:
        stated_s = info["rx_time_secs"] - first["rx_time_secs"]
        stated_s += info["rx_time_fracs"] - first["rx_time_fracs"]
        if not math.isfinite(stated_s):
            raise remarks.error("a segment's time is no number")
        if _is_dated(info["rx_time"]) and not _is_dated(first["rx_time"] + clock_step_s):
            clock_step_s = stated_s - due_s
        if min(abs(stated_s - last_s - each) for each in (0, length_s)) > _SAME_TIME_S:
            due_s = stated_s - clock_step_s
        segments.append(Segment(offset, size, info["rx_rate"], due_s, centre_hz=info["rx_freq"]))
        check_rate(info["rx_rate"], remarks)
        last_s, length_s = stated_s, size // info["size"] / info["rx_rate"]
        due_s += length_s
    return segments, clock_step_s


def _segments(
    stream: IO[bytes], data_bytes: int, inline: bool, remarks: FileRemarks
) -> Iterator[tuple[dict[str, Any], int, int]]:
    """Each header, with the offset and the size of its samples."""
    import pmt
    from gnuradio.blocks import parse_file_metadata

    def head_at(place: int) -> bytes:
        stream.seek(min(place, 1 << 40))
        return stream.read(_HEADER_BYTES)

    place = offset = 0
    for _ in range(MAX_SEGMENTS):
        info = parse_file_metadata.parse_header(pmt.deserialize_str(head_at(place)))
        if not 0 <= info["extra_len"] < 1 << 30:
            raise remarks.error("a segment's header is damaged")
        centre = _CENTRE.search(stream.read(min(info["extra_len"], _MOST_EXTRA_BYTES)))
        info["rx_freq"] = struct.unpack(">d", centre[1])[0] if centre else 0.0
        place += info["hdr_len"]
        offset, size = place if inline else offset, info["nbytes"]
        place += size if inline else 0
        is_last, left = not _is_header(head_at(place)), max(0, data_bytes - offset)
        if is_last and not size and left:
            remarks.odd("the header was never finished, so the length comes from the file's size")
            size = left
        elif size > left:
            remarks.warn("the file is cut off, and holds fewer samples than it declares")
        elif is_last and left - size >= _HEADER_BYTES:
            remarks.warn(f"a header is damaged, so the last {left - size} bytes are left out")
        yield info, offset, min(size, left)
        if is_last:
            return
        offset += size
    raise remarks.error(f"there are more segments than the limit of {MAX_SEGMENTS}")
