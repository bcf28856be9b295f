# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines above a table: names, units, and the sampling rate."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ...base.unit_prefixes import UNIT_PREFIXES
from ...base.wording import printable
from ..number_rows import split_fields
from .cells import Kind, kind_of
from .layout import TableLayout

_FRACTIONS = "|".join(prefix for prefix, factor in UNIT_PREFIXES.items() if factor <= 1)
_SECONDS = re.compile(f"({_FRACTIONS})(?:s|secs?|seconds?|sek|seg|с|сек|秒)\\.?")
_UNIT = re.compile(
    r"[kKMmuµμn]?(?:V|A|W|VA|[vV][aA][rR]|Hz|Ω)|[кмМ]?(?:В|А|Вт|Гц)|°C?|%|-"
    r"|(?i:(?:kilo|milli)?(?:volt|amp|ampere|watt|ohm)s?|p\.?u\.?|deg|rad|counts?|value|sequence)"
)
_SCOPE_UNITS = {"volt": "V", "volts": "V", "amp": "A", "amps": "A", "ampere": "A", "watt": "W"}
_SCOPE_UNITS |= {"value": "", "-": ""}
_TIME_NAME = re.compile(
    r"(?:(?:rel(?:ative)?|elapsed|sample)\.?[ _]?)?(?:time(?:[ _]?stamps?)?|x-axis|x_value|zeit"
    r"|domain|b:tnow|temps|tiempo|tempo|tijd|czas|время|时间|時間|elapsed)",
    re.IGNORECASE,
)
_SCOPE_SETTING = re.compile(
    "vertical|horizontal|model|serial|software|sampl.*(rate|interval)", re.I
)
_LONGEST_TITLE = 200
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)"
_SETTING = rf"\s*(?:[(\[]([^)\]]{{1,9}})[)\]])?[\s:=|]+(?:CH\d: ?)?\+?{_NUMBER}[ |]?([^\s|,;]*)"
_INTERVAL = re.compile(
    r"\b(?:(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|[tx]?[ _]?inc(?:rement)?"
    rf"|hresolution|delta[ _]?[xt]|dt){_SETTING}",
    re.IGNORECASE,
)
_RATE = re.compile(rf"\b(?:samp(?:le|ling)?[ _]?(?:rate|freq(?:uency)?)|fs){_SETTING}", re.I)
_THOUSANDS = re.compile(
    r"(?<![\d.,])(?!\d{3}\.)[1-9]\d{0,2}(?:[.,|' ]\d{3})+(?= ?(?:Hz|Sa?/s|sps))", re.IGNORECASE
)
"""No waveform is sampled at 5.000 Hz, but 400.000 Hz has decimals."""


@dataclass(frozen=True)
class Titles:
    names: tuple[str, ...]
    """One for each column, and empty where there is none. Likewise ``units``."""
    units: tuple[str, ...]
    samp_rate: float | None
    count: int
    """How many columns the row of names has."""


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time."""
    match = _SECONDS.fullmatch(unit.lower())
    return UNIT_PREFIXES[match[1]] if match else {"min": 60.0, "h": 3600.0}.get(unit)


def is_time_name(name: str) -> bool:
    return _TIME_NAME.fullmatch(name) is not None


def parse_titles(text: str, layout: TableLayout) -> Titles:
    rows = [_cells(line, layout) for line in re.split(r"\r{0,3}\n|\r", text)]
    rows = [row for row in rows if any(row) and not re.fullmatch(r"[-=_ ]+", "".join(row))]
    names, units = _names_and_units([_heading(row, layout) for row in rows[-2:]], layout)
    settings = [*rows, *map(list, layout.settings)]
    if len(layout.kinds) == 1:
        # One column shows no separator, but the settings above it have one.
        settings = [re.split(r"(?<!\d),\s*|\t", "\t".join(row)) for row in settings]
    width = max(len(layout.kinds), len(names))
    names_found, units_found = _split_units((names + [""] * width)[:width])
    for column, unit in enumerate(units[:width]):
        units_found[column] = _SCOPE_UNITS.get(unit.lower(), unit) or units_found[column]
    numbers = [column for column, kind in enumerate(layout.kinds) if kind is Kind.NUMBER]
    _fill(names_found, numbers, _listed(settings, r"source|channel name:?|tracename"))
    listed_units = _listed(settings, r"vertical units?|y ?units?:?|y_unit_label|vunit")
    _fill(units_found, numbers, [_SCOPE_UNITS.get(unit.lower(), unit) for unit in listed_units])
    return Titles(tuple(names_found), tuple(units_found), _samp_rate(settings), len(names))


def _cells(line: str, layout: TableLayout) -> list[str]:
    line = re.sub(r"^(#|%|//)+ ?(?![,;\t])", "", line)
    line = line.replace("（", "(").replace("）", ")")
    cells = split_fields(line, layout.delimiter)
    spaced = layout.delimiter is None or (
        layout.delimiter == "\t" and "  " in line and len(cells) == 1
    )
    if spaced and len(cells) != len(layout.kinds):
        # Names may hold single spaces, as before a unit.
        for gap in (r"\s{2,}|\t", r"(?<!\s)\s++(?![(\[])", ","):
            if len(parts := re.split(gap, line.strip())) == len(layout.kinds):
                cells = parts
                break
        if layout.kinds[:2] == (Kind.MOMENT,) * 2 and len(cells) == len(layout.kinds) - 1:
            cells.insert(0, "")
    return [printable(cell[:_LONGEST_TITLE]).strip() for cell in cells]


def _heading(row: list[str], layout: TableLayout) -> list[str]:
    """A row without the settings that some scopes put in it."""
    cells = ["" if column in layout.side else cell for column, cell in enumerate(row)]
    while len(cells) > len(layout.kinds) and (
        cells[-1].lower() in ("", "start", "increment")
        or "=" in cells[-1]
        or kind_of(cells[-1]) is Kind.NUMBER
    ):
        cells.pop()
    return cells


def _names_and_units(headings: list[list[str]], layout: TableLayout) -> tuple[list[str], list[str]]:
    """From the last two rows above the table."""
    above, last = [[], [], *headings][-2:]
    bare = [cell.strip("()[] ") for cell in last]
    if _are_names(above, layout, beside_units=True):
        if _are_units(last, layout):
            return above, bare
        if len(above) == len(last) and _titles_time(above[0]) and not _titles_time(last[0]):
            return above, bare if seconds_in(bare[0]) else []
    # Alone, VA and Us are likelier to be voltages than units.
    elif _are_units(last, layout) and all(map(_is_unit, bare)) and not {"VA", "Us"} & set(last):
        return [], bare
    return last if _are_names(last, layout, beside_units=False) else [], []


def _titles_time(title: str) -> bool:
    return is_time_name(split_unit(title)[0]) or split_unit(title)[0] == "t"


def _is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text) or seconds_in(text))


def _are_units(row: list[str], layout: TableLayout) -> bool:
    cells = [cell for cell in row if cell]
    if len(row) < len(layout.kinds) or not cells:
        return False
    bare = [cell.strip("()[] ") for cell in cells]
    if seconds_in(bare[0]) or all(cell[0] + cell[-1] in ("()", "[]") for cell in cells):
        return sum(map(_is_unit, bare)) > len(bare) / 2 or cells[-1][-1] in ")]"
    spelt_out = len(bare) > 1 and all(cell.lower() in _SCOPE_UNITS for cell in bare[1:])
    return all(map(_is_unit, bare)) or (spelt_out and not _titles_time(row[0]))


def _are_names(row: list[str], layout: TableLayout, *, beside_units: bool) -> bool:
    """Tells the names from a title and from a scope's last setting."""
    cells = [cell for cell, kind in zip(row, layout.kinds, strict=False) if kind is Kind.NUMBER]
    filled = [cell for cell in cells if cell]
    if not filled or (not any(cells[1:]) and layout.kinds.count(Kind.NUMBER) > 1):
        return False
    if len(row) < len(layout.kinds):
        return _titles_time(row[0])
    if any(kind_of(cell) is Kind.MOMENT or cell.endswith(":") for cell in filled):
        return False
    if any(kind_of(cell) is Kind.NUMBER for cell in filled):
        # Keysight and pandas number their channels.
        first = split_unit(cells[0])[0]
        return first.lower() in ("", "t", "x") or is_time_name(first)
    return not (beside_units and _SCOPE_SETTING.match(row[0]))


def split_unit(title: str) -> tuple[str, str]:
    title = re.sub(r"^'(?=[-=+@])", "", title)
    if match := re.fullmatch(r"(.*\S) ?\[(\D[^\[\]]{0,15})\]", title):
        return match[1], match[2]
    if (match := re.fullmatch(r"(.*?\S)( ?)\((\S{1,12})\)", title)) and (
        _is_unit(match[3]) or (match[2] and match[3].lower() in ("a", "v", "ka", "kv"))
    ):
        # To a simulator, V(A) is the voltage at the node A.
        is_probe = (match[1] + match[2] + match[3][-1]).upper() in ("VA", "IV", "VS", "IS")
        return (title, "") if is_probe else (match[1], match[3])
    if match := re.fullmatch(r"(CH\d)([VAW])", title):
        return match[1], match[2]
    if (match := re.fullmatch(r"(.+?)(?: in |, ?| ?/ ?|[_ ])(\w{1,12})", title)) and (
        seconds_in(match[2]) and (match[1].lower() == "t" or is_time_name(match[1]))
    ):
        return match[1], match[2]
    if (match := re.fullmatch(r"(time)(.+)", title, re.IGNORECASE)) and seconds_in(match[2]):
        return match[1], match[2]
    if (match := re.fullmatch(r"(.+) in (\S+)", title)) and _is_unit(match[2]):
        return match[1], match[2]
    return title, ""


def _split_units(titles: list[str]) -> tuple[list[str], list[str]]:
    """In ``Current (A)``, ``Current (B)`` the letters are phases, and stay in the names."""
    pairs = [split_unit(title) for title in titles]
    lettered = {
        title[:-2] for title in titles if title[-3:].upper() in ("(B)", "[B]", "(R)", "[R]")
    }
    pairs = [
        (title, "") if title[:-2] in lettered else pair
        for title, pair in zip(titles, pairs, strict=True)
    ]
    return [name for name, _ in pairs], [unit for _, unit in pairs]


def _listed(rows: list[list[str]], key: str) -> list[str]:
    """A setting that has a value for each channel, as in ``Vertical Units,CH1:V,CH2:A``."""
    for row in rows:
        if row and re.fullmatch(key, row[0], re.IGNORECASE):
            cells = [cell for cell in row if cell and cell != row[0]]
            return [part for cell in cells for part in re.sub(r"CH\d: ?", "", cell).split(" ")]
    return []


def _fill(titles: list[str], columns: list[int], values: list[str]) -> None:
    """Gives the values to the channels' columns, each of which may follow a time column."""
    if not values or len(values) > len(columns):
        return
    chosen = columns[1::2] if len(columns) == 2 * len(values) else columns[-len(values) :]
    for column, value in zip(chosen, values, strict=True):
        titles[column] = titles[column] or value


def _samp_rate(rows: list[list[str]]) -> float | None:
    lines = ["|".join(row)[:1000] for row in rows]
    for row, below in pairwise(rows):
        if "increment" in (titles := [cell.lower() for cell in row[: len(below)]])[2:]:
            lines.insert(0, f"increment|{below[titles.index('increment')]}")
    for line in lines:
        if (match := _INTERVAL.search(line)) and (step := float(match[2].replace(",", "."))):
            step *= seconds_in(match[1] or match[3]) or 1.0
            return float(f"{1 / step:.12g}") if step else None
        if match := _RATE.search(_THOUSANDS.sub(lambda m: re.sub(r"\D", "", m[0]), line)):
            prefix = re.match(r"([kKMG])(?:Hz|S)", match[1] or match[3])
            scale = UNIT_PREFIXES[prefix[1]] if prefix else 1.0
            digits = re.sub(r",(?=\d{3}$)" if scale == 1 else "^$", "", match[2])
            return float(digits.replace(",", ".")) * scale or None
    return None
