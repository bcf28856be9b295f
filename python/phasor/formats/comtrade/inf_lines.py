# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines that a recorder describes in its INF file.

COMTRADE's public sections hold no line. Zhongyuan Huadian (ZYHD) adds private sections, and
Reason's RPV recorders write a list of circuits in their place.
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
# Its name; kV, A, km, X0, R0, X1 and R1; and its groups of channels, each behind a word.
_CIRCUIT = re.compile(
    rb"^([^,\n]{1,200}),\d{1,2}\r?\n((?:\d{1,6}(?:\.\d{1,12})?,){6}\d{1,6}(?:\.\d{1,12})?)\r?\n"
    rb"Tensoes((?:,\d{1,4}){3})[,\d]*\r?\nCorrentes((?:,\d{1,4}){3})",
    re.MULTILINE,
)
_BASE_MVA = 100  # not stated; on it, three real records agree with their lines' measured X1
_UNSET_CIRCUIT = [1, 1, 1, 1]  # the impedances of a circuit that is no line


def inf_lines(data: bytes, encoding: str | None, channel_count: int) -> tuple[RecordedLine, ...]:
    """The INF is optional, so what cannot be read or cannot be a line is passed over."""
    reader = _zyhd_lines if b" line_#" in data.lower() else _reason_lines
    return tuple(each for each in reader(data, encoding) if _is_possible(each, channel_count))


def _is_possible(line: RecordedLine, channel_count: int) -> bool:
    channels = {*line.currents, *line.voltages}
    return (
        len(channels) == 6
        and channels <= set(range(1, channel_count + 1))
        and 0.001 <= line.length_km <= 2000
        and all(0 <= z.real <= 10 and 0 < z.imag <= 10 for z in (line.z1, line.z0))
    )


def _text(data: bytes, encoding: str | None) -> str:
    """The CFG has the same encoding, and has been remarked on."""
    return decode(data, encoding, FileRemarks("INF"))


def _reason_lines(data: bytes, encoding: str | None) -> Iterator[RecordedLine]:
    for name, constants, *groups in _CIRCUIT.findall(data):
        kv, _, length_km, *per_unit = map(float, constants.split(b","))
        if length_km and per_unit != _UNSET_CIRCUIT:
            x0, r0, x1, r1 = (each * kv**2 / _BASE_MVA / length_km for each in per_unit)
            voltages, currents = (tuple(map(int, each.split(b",")[1:])) for each in groups)
            name = shortened(_text(name, encoding), _LONGEST_NAME)
            doubt = f"the INF's impedances are taken as per unit on {_BASE_MVA} MVA and {kv:g} kV"
            z1, z0 = complex(r1, x1), complex(r0, x0)
            yield RecordedLine(name, length_km, z1, z0, 0j, currents, voltages, doubt)


def _zyhd_lines(data: bytes, encoding: str | None) -> Iterator[RecordedLine]:
    parser = configparser.ConfigParser(strict=False, interpolation=None, delimiters="=")
    rows = (row.strip() for row in _text(data, encoding).splitlines())
    # Recorders also write rows that are neither a section nor a value.
    parser.read_file(["[start]", *(row for row in rows if re.match(r"\[.+\]|\w[^=]*=", row))])
    for name in filter(_SECTION.fullmatch, parser.sections()):
        yield from _zyhd_line(parser[name])


def _zyhd_line(section: Mapping[str, str]) -> Iterator[RecordedLine]:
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
    mutual = complex(*[*numbers("MRX"), 0, 0][:2])
    if currents and section.get("OBJECT_TYPE", "LINE").upper() == "LINE":
        name = shortened(section.get("DEV_ID", "").partition(",")[2], _LONGEST_NAME)
        z1, z0 = complex(r1, x1), complex(r0, x0)
        name = name or f"the line of channel {currents[0]}"
        yield RecordedLine(name, length_km, z1, z0, mutual, currents, voltages)
