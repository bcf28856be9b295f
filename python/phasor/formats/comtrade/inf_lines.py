# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines that a recorder describes in its INF file.

COMTRADE's public sections hold no line. These are the private ones of Zhongyuan Huadian (ZYHD).
"""

import configparser
import re
from collections.abc import Iterator, Mapping

from ...base.wording import shortened
from ...signals.relay_data import RecordedLine
from ..encodings import decode
from ..file_remarks import FileRemarks

_SECTION = re.compile(r"\S+ Line_#\d+", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d{1,9}(?:\.\d*)?")
_FACTORY_SETTINGS = (100, 0.1, 0.4, 0.3, 1.2)  # length, R1, X1, R0 and X0 of a line never set
_LONGEST_NAME = 80  # letters


def inf_lines(data: bytes, encoding: str | None, channel_count: int) -> tuple[RecordedLine, ...]:
    """The INF is optional, so what cannot be read or cannot be a line is passed over."""
    if b" line_#" not in data.lower():
        return ()
    # The CFG has the same encoding, and has been remarked on.
    text = decode(data, encoding, FileRemarks("INF"))
    parser = configparser.ConfigParser(strict=False, interpolation=None, delimiters="=")
    rows = (row.strip() for row in text.splitlines())
    # Recorders also write rows that are neither a section nor a value.
    parser.read_file(["[start]", *(row for row in rows if re.match(r"\[.+\]|\w[^=]*=", row))])
    sections = (parser[name] for name in parser.sections() if _SECTION.fullmatch(name))
    return tuple(line for each in sections for line in _line(each, channel_count))


def _line(section: Mapping[str, str], channel_count: int) -> Iterator[RecordedLine]:
    def numbers(*keys: str) -> list[float]:
        text = next((section[key] for key in keys if key in section), "")
        return [round(float(each), 6) for each in _NUMBER.findall(text)]

    constants = (*numbers("LENGTH"), *numbers("RX"))
    if len(constants) != len(_FACTORY_SETTINGS) or constants == _FACTORY_SETTINGS:
        return
    length_km, r1, x1, r0, x0 = constants
    currents, voltages = (
        tuple(map(int, numbers(key, f"{key}_#1")[:3])) for key in ("TA_CHNS", "TV_CHNS")
    )
    channels = {*currents, *voltages}
    mutual = complex(*[*numbers("MRX"), 0, 0][:2])
    if (
        section.get("OBJECT_TYPE", "LINE").upper() == "LINE"
        and len(channels) == 6
        and channels <= set(range(1, channel_count + 1))
        and 0.001 <= length_km <= 2000
        and all(0 <= r <= 10 and 0 < x <= 10 for r, x in ((r1, x1), (r0, x0)))
    ):
        name = shortened(section.get("DEV_ID", "").partition(",")[2], _LONGEST_NAME)
        z1, z0 = complex(r1, x1), complex(r0, x0)
        name = name or f"the line of channel {currents[0]}"
        yield RecordedLine(name, length_km, z1, z0, mutual, currents, voltages)
