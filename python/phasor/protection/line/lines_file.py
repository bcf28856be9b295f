# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a file of lines, which holds each line once, with its ends and its sections."""

import fnmatch
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...base.atomic import FilePath
from ...base.checks import require_inductive, require_number
from ...base.keywords import spelled_as
from ...base.notation import parse_impedance, parse_ratio
from ...base.wording import printable, quoted
from ...formats.encodings import ascii_compatible, decode
from ...formats.file_remarks import FileRemarks
from ...signals.line_model import LineModel
from ...signals.record import Recording
from ...signals.relay_data import KM_PER_MILE
from ...signals.selection import Selection
from ...signals.terminal import TerminalChannels
from .sections import Section, SectionedLine

VERSION = 1  # of the file's format
MOST_BYTES = 10_000_000  # about 30,000 lines, which is more than any grid has
MOST_SECTIONS = 100  # of a line
_LONGEST_ROW = 1000  # letters that are searched for a typing mistake
_END_KEYS = (
    *("name", "station", "files"),
    *("currents", "voltages", "ct_ratio", "vt_ratio", "parallel_currents"),
)
_SECTION_KEYS = (
    *("length_km", "length_mi", "z1", "z0", "b1_us", "z0_mutual"),
    *("cable", "first_tower", "last_tower"),
)
_LINE_KEYS = ("name", "ends", "section")
_TABLES = {"under [[line]]": _LINE_KEYS, "in one of ends": _END_KEYS}
_TABLES["under [[line.section]]"] = _SECTION_KEYS
_HEADER = re.compile(r"\s*\[\[?\s*line\s*(?:\.\s*(\w+)\s*)?\]")
_SLASHES = "Write a folder's \\ as /."
# What people type in a row that TOML does not allow, and what to write instead.
_TYPING_MISTAKES = (
    (r"[“”„‘’«»]", 'Use straight quotes, as in "North".'),
    (r"\\", _SLASHES),
    (r"[\u00a0\u3000]", "Use plain spaces."),
    (r"^\s*(;|//)", "A comment begins with #."),
    (r"^\s*\w+\s*:", "Write = after a key."),
    (r"^\s*(length|b1)\w*\s*=", "Write a bare number with a decimal point, such as 64.7."),
    (r"^\s*cable\s*=", "Write true or false."),
    (r"\{[^}]*$", "Keep each end's { } on one row."),
    (
        r"""\b(name|station|files|currents|voltages|z[01]\w*)\s*=\s*[^"'\[\s]|ratio\s*=\s*\d+[/:]""",
        'Put text, impedances and ratios in quotes, as in z1 = "0.1+0.5j".',
    ),
)


@dataclass(frozen=True)
class End:
    """Which records are of one end of a line, and which of their channels."""

    name: str = ""
    stations: tuple[str, ...] = ()
    """Patterns with ``*`` and ``?``, as are ``files``. A record has to match each kind given."""
    files: tuple[str, ...] = ()
    wiring: TerminalChannels = TerminalChannels()  # noqa: RUF009
    parallel_currents: Selection = None

    def has_station(self, name: str) -> bool:
        return any(_matches(name.strip(), pattern) for pattern in self.stations)

    def matches(self, recording: Recording) -> bool:
        path = Path(recording.source).absolute()
        by_file = any(
            _matches(str(path), "*/" + pattern.removeprefix("./").removeprefix("/"))
            if "/" in pattern
            else _matches(path.name, pattern)
            for pattern in self.files
        )
        by_station = self.has_station(recording.station)
        if self.stations and self.files:
            return by_station and by_file
        return by_station or by_file


@dataclass(frozen=True)
class NamedLine:
    name: str
    ends: tuple[End, End]
    line: SectionedLine
    """From the first end on."""
    in_miles: bool = False


def read_lines(path: FilePath) -> tuple[NamedLine, ...]:
    """Raises ValueError with the place of the first mistake."""
    status = Path(path).stat()
    if status.st_size > MOST_BYTES:
        raise ValueError(f"{path} has {status.st_size:,} bytes, and the limit is {MOST_BYTES:,}")
    return _read(str(path), (status.st_ino, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=1)
def _read(path: str, _changed: tuple[int, ...]) -> tuple[NamedLine, ...]:
    """A folder's records all ask for the same file."""
    with Path(path).open("rb") as file:
        text = decode(*ascii_compatible(file.read(MOST_BYTES), None), FileRemarks(path))
    try:
        document = tomllib.loads(text := re.sub(r"\r\n?", "\n", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(_syntax_error(path, text, error)) from None
    places = _Places(path, text)
    with places.at("", ()):
        _check_keys(document, ("version", "line"))
        if (version := document.get("version", VERSION)) not in (VERSION, str(VERSION)):
            raise ValueError(f"version is {version!r}, and this gr-phasor reads version {VERSION}")
        tables = _tables(document, "line", "[[line]]")
    lines: dict[str, NamedLine] = {}
    for index, table in enumerate(tables):
        line = _line(table, index, places, lines)
        lines[line.name] = line
    return tuple(lines.values())


def _syntax_error(path: str, text: str, error: Exception) -> str:
    """Python's parser gives the row only in its message."""
    if not (place := re.search(r" \(at line (\d+), column \d+\)$", str(error))):
        return f"{path} is no valid TOML: {printable(str(error))}"
    row = text.split("\n")[int(place[1]) - 1].partition("#")[0][:_LONGEST_ROW]
    advice = next(
        (advice for pattern, advice in _TYPING_MISTAKES if re.search(pattern, row)),
        f"{printable(str(error)[: place.start()])}.",
    )
    return f"{path}, line {place[1]}: {quoted(row.strip())} is no valid TOML. {advice}"


class _Places:
    """Puts the place in the file before a mistake, since a TOML parser keeps none."""

    def __init__(self, path: str, text: str) -> None:
        self._path, self._rows = path, text.split("\n")
        self._starts: dict[tuple[Any, ...], int] = {(): 0}
        line, counts = -1, {"": 0}
        for row, header in enumerate(map(_HEADER.match, self._rows)):
            if header and (part := header[1]):
                counts[part] = counts.get(part, -1) + 1
                self._starts[line, part, counts[part]] = row
            elif header:
                line, counts = line + 1, {}
                self._starts[(line,)] = row

    @contextmanager
    def at(self, what: str, table: tuple[Any, ...]) -> Iterator[None]:
        """A message that begins with a key points at that key's row."""
        try:
            with spelled_as({key: key for key in (*_END_KEYS, *_SECTION_KEYS)}):
                yield
        except ValueError as error:
            start = self._starts.get(table, self._starts.get(table[:1], 0))
            stop = min((row for row in self._starts.values() if row > start), default=None)
            key = re.compile(rf"(?<![\w#]){re.escape(str(error).split()[0])}\s*=")
            rows = enumerate(self._rows[start:stop], start)
            row = next((row for row, text in rows if key.search(text.partition("#")[0])), start)
            place = ", ".join(filter(None, [self._path, f"line {row + 1}", what]))
            raise ValueError(f"{place}: {printable(str(error))}") from None


def _line(table: dict[str, Any], index: int, places: _Places, taken: Collection[str]) -> NamedLine:
    name = table.get("name")
    title = f"in {quoted(name)}" if isinstance(name, str) else f"in [[line]] number {index + 1}"
    with places.at(title, (index,)):
        _check_keys(table, _LINE_KEYS)
        if not (isinstance(name, str) and name.strip()):
            raise ValueError('name must be given as text, such as "North-South"')
        if name in taken:
            raise ValueError("name is that of an earlier line, and each line stands once")
        end_tables = _tables(table, "ends", '[{ station = "NORTH*" }, { station = "SOUTH*" }]')
        if len(end_tables) != 2:
            raise ValueError(
                f"ends has {len(end_tables)}, and a line has 2. An end with no recorder is {{}}."
            )
        section_tables = _tables(table, "section", "[[line.section]]")
        if len(section_tables) > MOST_SECTIONS:
            raise ValueError(f"section stands more than {MOST_SECTIONS} times, which is the limit")
    ends, sections = [], []
    for number, each in enumerate(end_tables):
        with places.at(f"{title}, end {number + 1}", (index, "ends", number)):
            ends.append(_end(each, name))
    for number, each in enumerate(section_tables):
        with places.at(f"{title}, section {number + 1}", (index, "section", number)):
            sections.append(_section(each))
    line = SectionedLine(tuple(sections))
    with places.at(title, (index,)):
        if not any(each.stations or each.files for each in ends):
            raise ValueError("ends has no station and no files, so no record can match it")
        require_number("the length of all sections in km", line.length_km, 0.001, 2000)
    in_miles = "length_mi" in section_tables[0]
    return NamedLine(name, (ends[0], ends[1]), line, in_miles)


def _end(table: dict[str, Any], line_name: str) -> End:
    _check_keys(table, _END_KEYS)
    currents, voltages, parallel = (
        _channels(table, key) for key in ("currents", "voltages", "parallel_currents")
    )
    ratios = (_parsed(table, key, parse_ratio) for key in ("ct_ratio", "vt_ratio"))
    wiring = TerminalChannels(currents, voltages, *ratios)
    stations = _texts(table, "station")
    files = tuple(each.replace("\\", "/") for each in _texts(table, "files"))
    # In double quotes, TOML reads the \n of "records\north" as a new line.
    if re.search(r"[\b\t\n\f\r]", "".join(files)):
        raise ValueError(f"files has a \\ that TOML reads as a control character. {_SLASHES}")
    # "North" is the name of the end NORTH* of the line "North-South".
    words = (each.strip() for each in re.split(r"[-–—/]", line_name))
    names = [*_texts(table, "name"), *filter(End(stations=stations).has_station, words)]
    is_clear = "name" in table or (len(names) == 1 and names[0] != line_name)
    return End(names[0] if is_clear else "", stations, files, wiring, parallel)


def _section(table: dict[str, Any]) -> Section:
    _check_keys(table, _SECTION_KEYS)
    lengths = [key for key in ("length_km", "length_mi") if key in table]
    if len(lengths) != 1:
        raise ValueError("it needs one length, as length_km or as length_mi")
    unit, km = ("Ω/mi", KM_PER_MILE) if lengths == ["length_mi"] else ("Ω/km", 1.0)
    length = _number(table, lengths[0], 0.001, 2000 / km)
    impedances = {}
    for key, most in (("z1", 10), ("z0", 30), ("z0_mutual", 30)):
        if (value := _parsed(table, key, parse_impedance)) is not None:
            require_inductive(key, value, most, unit)
            impedances[key] = value / km
        elif key != "z0_mutual":
            raise ValueError(f'{key} is missing. Give it in primary {unit}, such as "0.1+0.5j".')
    if not isinstance(cable := table.get("cable", False), bool):
        raise ValueError(f"cable must be true or false, not {cable!r}")
    b1_us = _number(table, "b1_us", 0, 1000) / km if "b1_us" in table else None
    model = LineModel(impedances["z1"], impedances["z0"], length * km, b1_us)
    if cable:
        model = model.but(b0_share=1.0)
    return Section(model, cable, impedances.get("z0_mutual", 0j), _towers(table))


def _towers(table: dict[str, Any]) -> tuple[int, int] | None:
    keys = ("first_tower", "last_tower")
    if not any(key in table for key in keys):
        return None
    for key in keys:
        if type(table.get(key)) is not int or not 0 <= table[key] < 1e9:
            raise ValueError(f"{key} must be a whole number, since towers need both ends' numbers")
    return table["first_tower"], table["last_tower"]


def _check_keys(table: dict[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            if home := next((where for where, keys in _TABLES.items() if key in keys), None):
                raise ValueError(f"{key} belongs {home}")
            close = get_close_matches(key.lower(), known, 1)
            advice = f"Is it {close[0]}?" if close else f"The keys here are {', '.join(known)}."
            raise ValueError(f"{key[:40] or repr(key)} is no key of a file of lines. {advice}")


def _tables(table: dict[str, Any], key: str, example: str) -> list[dict[str, Any]]:
    found = table.get(key)
    # [line] for [[line]] can mean only one thing.
    found = [found] if isinstance(found, dict) else found
    if not (isinstance(found, list) and found and all(isinstance(each, dict) for each in found)):
        raise ValueError(f"{key} must be given, as {example}")
    return found


def _number(table: dict[str, Any], key: str, low: float, high: float) -> float:
    value = table[key]
    if isinstance(value, bool | str):
        raise ValueError(f"{key} must be a number with no quotes, such as 64.7, not {value!r}")
    require_number(key, value, low, high)
    return float(value)


def _parsed(table: dict[str, Any], key: str, parse: Any) -> Any:
    try:
        return parse(str(table[key])) if key in table else None
    except ValueError as error:
        raise ValueError(f"{key} is wrong: {error}") from None


def _texts(table: dict[str, Any], key: str) -> tuple[str, ...]:
    value = table.get(key, [])
    texts = value if isinstance(value, list) else [value]
    if not all(isinstance(each, str) and each.strip() for each in texts) or table.get(key) == []:
        raise ValueError(f"{key} must be text in quotes, or a list of such, not {value!r}")
    return tuple(each.strip() for each in texts)


def _channels(table: dict[str, Any], key: str) -> Selection:
    value = table.get(key)
    if value is None or isinstance(value, str):
        return value
    if not (isinstance(value, list) and all(type(each) in (str, int) for each in value)):
        raise ValueError(f'{key} must name channels, such as "IA,IB,IC" or [1, 2, 3]')
    return tuple(value)


def _matches(text: str, pattern: str) -> bool:
    """Brackets are part of many names, so only ``*`` and ``?`` are special."""
    text, pattern = (unicodedata.normalize("NFKC", each).casefold() for each in (text, pattern))
    return fnmatch.fnmatchcase(text, pattern.replace("[", "[[]"))
