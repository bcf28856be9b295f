# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables that repeat their header before each segment, as LabVIEW and appended logs do."""

import re
from itertools import pairwise

from ..dates import seconds_of_day
from ..file_remarks import FileRemarks
from ..limits import MAX_SEGMENTS

_HEAD_BYTES = 1 << 17  # in which the first row is looked for
# A row of numbers, and the line of titles that stands right above the first one.
_ROW = re.compile(rb'^[ \t,;|"]*[-+]?[.,]?\d.*\n?', re.MULTILINE)
_TITLES = re.compile(
    rb'^([ \t,;|"#]*[^\s\d,;|"+.-].*?)\r{0,3}\n\s{0,99}?(?=[ \t,;|"]{0,99}[-+]?[.,]?\d)',
    re.MULTILINE,
)
_X0 = re.compile(
    rb"^X0[\t,;](-?\d+(?:[.,]\d+(?=[Ee\t;]))?(?:\.\d+)?(?:[Ee][-+]?\d{1,2})?)", re.MULTILINE
)
_TIME = re.compile(rb"^Time[\t,;]([\d:]+(?:[.,]\d{1,12})?)", re.MULTILINE)


def joined_segments(data: bytes, remarks: FileRemarks) -> tuple[bytes, dict[int, float | None]]:
    """The table with blank lines for its later headers, and the first row of each later segment.

    With each such row go its seconds after the table's first, where LabVIEW's headers tell them.
    """
    titles = _TITLES.search(data, 0, _HEAD_BYTES)
    if not titles or not re.search(rb"[A-Za-z]", titles[1]):
        return data, {}
    first, *others = data[titles.end(1) :].split(b"\n" + titles[1], MAX_SEGMENTS)
    if not others:
        return data, {}
    if len(others) == MAX_SEGMENTS:
        raise remarks.error(f"there are more segments than the limit of {MAX_SEGMENTS}")
    parts, headers, rows = [data[: titles.end(1)]], [data[: titles.start()]], [0]
    for segment in [first, *others][:-1]:
        ends = [match.end() for match in _ROW.finditer(segment)]
        end = ends[-1] if ends else 0
        parts += [segment[:end], b"\n" * (segment.count(b"\n", end) + 1)]
        headers.append(segment[end:])
        rows.append(rows[-1] + len(ends))
    remarks.odd(f"the table has {len(rows)} segments, each with its titles")
    return b"".join([*parts, others[-1]]), dict(list(zip(rows, _starts(headers), strict=True))[1:])


def _starts(headers: list[bytes]) -> list[float | None]:
    """``X0`` counts on from segment to segment, or else from each segment's ``Time``."""
    offsets, clocks = [], []
    for header in headers:
        x0, time = _X0.search(header), _TIME.findall(header)
        offsets.append(float(x0[1].replace(b",", b".")) if x0 else None)
        clocks.append(seconds_of_day(time[-1].decode()) if time else None)
    for starts in (offsets, clocks):
        known = [each for each in starts if each is not None]
        if len(known) == len(headers) and all(a < b for a, b in pairwise(known)):
            return [each - known[0] for each in known]
    return [None] * len(headers)
