# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: a ``.sigmf-meta`` with its ``.sigmf-data``, or both in a ``.sigmf`` archive."""

import json
import re
import tarfile
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from ..base.wording import quoted, shortened
from ..signals.record import RecordError, Recording
from .encodings import ascii_compatible, decode
from .file_remarks import FileRemarks
from .input_file import InputFile
from .interleaved_file import Segment, segmented_file
from .limits import MAX_METADATA_BYTES, MAX_SEGMENTS
from .sample_formats import SampleFormat

_META = ".sigmf-meta"
_DATA = ".sigmf-data"
_ARCHIVE = ".sigmf"
_DATATYPE = re.compile(r"([rc])(?:(f)(32|64)|([iu])(8|16|32))(?:_([lb])e)?")
_MOST_MEMBERS = 1000  # of an archive; one recording has three
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def sigmf_files(path: Path) -> list[Path]:
    """The metadata and the samples, if ``path`` is either of them."""
    meta = path.with_suffix(_META) if path.suffix in (_META, _DATA) else None
    return [meta, path.with_suffix(_DATA)] if meta and meta.is_file() else []


def is_sigmf(file: InputFile) -> bool:
    return file.suffix == _ARCHIVE or bool(sigmf_files(file.path))


def read_sigmf(file: InputFile) -> Recording:
    try:
        return _recording(file)
    except RecordError:
        raise
    except (*_DAMAGE, tarfile.TarError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else shortened(str(error), 80)
        raise file.remarks.error(f"cannot be read as SigMF: {cause}") from None


def _recording(file: InputFile) -> Recording:
    remarks = file.remarks
    if file.suffix == _ARCHIVE:
        text, offset, size = _from_archive(file.path, remarks)
    else:
        with file.path.with_suffix(_META).open("rb") as stream:
            text = stream.read(MAX_METADATA_BYTES + 1)
    if len(text) > MAX_METADATA_BYTES:
        raise remarks.error(f"the metadata are larger than the limit of {MAX_METADATA_BYTES} bytes")
    meta = json.loads(decode(*ascii_compatible(text, file.encoding), remarks))
    common, path = meta["global"], file.path
    if file.suffix != _ARCHIVE:
        # A dataset of another name lies in the same folder.
        path = path.with_name(common.get("core:dataset") or path.with_suffix(_DATA).name)
        offset, size = 0, path.stat().st_size
    if not (datatype := _DATATYPE.fullmatch(common["core:datatype"])):
        raise remarks.error(f"{quoted(common['core:datatype'])} is no datatype of SigMF")
    kind, bits = datatype[2] or datatype[4], int(datatype[3] or datatype[5])
    value = SampleFormat(kind, bits // 8, ">" if datatype[6] == "b" else "<")
    width, is_complex = int(common.get("core:num_channels", 1)), datatype[1] == "c"
    captures = meta.get("captures") or [{}]
    if len(captures) > MAX_SEGMENTS:
        raise remarks.error(f"there are more captures than the limit of {MAX_SEGMENTS}")
    rate = float(common.get("core:sample_rate") or file.given_rate())
    captures = _from_first_sample(captures, int(common.get("core:offset", 0)), rate)
    stop = offset + size - max(0, int(common.get("core:trailing_bytes", 0)))
    item_bytes = max(1, width) * value.width * (2 if is_complex else 1)
    return segmented_file(
        path,
        _segments(captures, rate, item_bytes, range(offset, stop)),
        value,
        width,
        remarks,
        is_complex=is_complex,
        start_time=_time_of(captures[0]),
        format=f"SigMF {datatype[0]}",
    )


def _from_archive(path: Path, remarks: FileRemarks) -> tuple[bytes, int, int]:
    """The metadata, and the offset and the size of the samples, which a tar file holds unpacked."""
    with tarfile.open(path, "r:") as archive:
        members = {each.name: each for each in islice(archive, _MOST_MEMBERS) if each.isfile()}
        # macOS adds a hidden copy of every file.
        metas = [name for name in members if name.endswith(_META) and "/._" not in f"/{name}"]
        if len(metas) != 1:
            raise remarks.error(f"it holds {len(metas)} recordings. Unpack it and name one.")
        data, stream = members[metas[0].removesuffix(_META) + _DATA], archive.extractfile(metas[0])
        text = stream.read(MAX_METADATA_BYTES + 1) if stream else b""
        return text, data.offset_data, min(data.size, path.stat().st_size - data.offset_data)


def _time_of(capture: dict[str, Any]) -> datetime | None:
    if not (text := capture.get("core:datetime")):
        return None
    time = datetime.fromisoformat(text)
    return time.replace(tzinfo=time.tzinfo or UTC)


def _from_first_sample(
    captures: list[dict[str, Any]], first_index: int, rate: float
) -> list[dict[str, Any]]:
    """Adds a capture for any samples that come before the first one."""
    first = captures[0]
    if (early := int(first.get("core:sample_start", 0)) - first_index) <= 0:
        return captures
    added: dict[str, Any] = {"core:sample_start": first_index}
    if time := _time_of(first):
        added["core:datetime"] = (time - timedelta(seconds=early / rate)).isoformat()
    if "core:global_index" in first:
        added["core:global_index"] = first["core:global_index"] - early
    return [added, *captures]


def _segments(
    captures: list[dict[str, Any]], rate: float, item_bytes: int, data: range
) -> list[Segment]:
    """A capture's index in the sender's stream shows a gap exactly, and its time roughly."""
    starts = [int(each.get("core:sample_start", 0)) for each in captures]
    if starts != sorted(starts):
        raise ValueError("its captures are not in order")
    first, start_time = captures[0], _time_of(captures[0])
    first_index = first.get("core:global_index", starts[0])
    segments, offset = [], data.start
    for capture, (start, stop) in zip(captures, pairwise([*starts, None]), strict=True):
        offset += max(0, int(capture.get("core:header_bytes", 0)))
        size = data.stop - offset
        size = size if stop is None else min(size, (stop - (start or 0)) * item_bytes)
        time_s, error_s = None, 0.0
        if "core:global_index" in capture:
            time_s = float(int(capture["core:global_index"]) - first_index) / rate
        elif start_time and (time := _time_of(capture)):
            time_s = (time - start_time).total_seconds()
            decimals = re.search(r"\.(\d+)|$", capture["core:datetime"])
            error_s = 1.5 * 10.0 ** -min(len((decimals and decimals[1]) or ""), 6)
        centre_hz = float(capture.get("core:frequency") or 0)
        segments.append(Segment(offset, size, rate, time_s, error_s, centre_hz))
        offset += max(0, size)
    return segments
