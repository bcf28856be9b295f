# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines above a table: names, units, and the sampling rate."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from ...base.wording import printable
from ..number_rows import split_fields
from .cells import Kind, kind_of
from .column_titles import is_time_name, is_time_title, is_unit, seconds_in, split_unit
from .header_settings import StatedRate, count_scales, per_channel, stated_rate
from .layout import TableLayout

_SCOPE_UNITS = {"volt": "V", "volts": "V", "amp": "A", "amps": "A", "ampere": "A", "watt": "W"}
_SCOPE_UNITS |= {"value": "", "-": ""}
_SCOPE_SETTING = re.compile(
    "vertical|horizontal|model|serial|software|firmware|sampl.*(rate|interval)", re.I
)
_LONGEST_TITLE = 200  # characters
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Titles:
    names: tuple[str, ...]
    """One for each column, and empty where there is none. Likewise ``units``."""
    units: tuple[str, ...]
    rate: StatedRate | None = None
    count: int = 0
    """How many columns the row of names has."""
    scales: Mapping[int, float] = field(default_factory=dict)
    """What one count stands for, by column, where the header says so."""


def parse_titles(text: str, layout: TableLayout) -> Titles:
    rows = [_cells(line, layout) for line in re.split(r"\r{0,3}\n|\r", text)]
    rows = [row for row in rows if any(row) and not re.fullmatch(r"[-=_ ]+", "".join(row))]
    names, units = _names_and_units([_heading(row, layout) for row in rows[-2:]], layout)
    if len(rows) > 2 and {len(row) for row in rows[-3:]} == {len(layout.kinds)}:
        (time, unit, blank), *columns = zip(*rows[-3:], strict=True)
        if is_time_title(time) and seconds_in(unit.lower()) and not blank:
            # ATP and EMTP put the quantity above the two nodes that it lies between.
            names, units = [time, *(" ".join(" ".join(each).split()) for each in columns)], [unit]
    settings = [*rows, *map(list, layout.settings)]
    if len(layout.kinds) == 1:
        # One column shows no separator, but the settings above it have one.
        settings = [re.split(r"(?<!\d),\s*|\t", "\t".join(row)) for row in settings]
    width = max(len(layout.kinds), len(names))
    names_found, units_found = _split_units((names + [""] * width)[:width])
    for column, unit in enumerate(units[:width]):
        units_found[column] = _SCOPE_UNITS.get(unit.lower(), unit) or units_found[column]
    numbers = [column for column, kind in enumerate(layout.kinds) if kind is Kind.NUMBER]
    _fill(names_found, numbers, per_channel(settings, r"source|channel name:?|tracename"))
    listed_units = per_channel(settings, r"vertical units?|y ?units?:?|y_unit_label|vunit")
    _fill(units_found, numbers, [_SCOPE_UNITS.get(unit.lower(), unit) for unit in listed_units])
    scales = dict(_by_column(numbers, count_scales(settings)))
    return Titles(tuple(names_found), tuple(units_found), stated_rate(settings), len(names), scales)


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
        if layout.kinds[:2] == (Kind.TIMESTAMP,) * 2 and len(cells) == len(layout.kinds) - 1:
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
    """Finds the names and the units in the last two rows above the table."""
    above, last = [[], [], *headings][-2:]
    bare = [cell.strip("()[] ") for cell in last]
    if _are_names(above, layout, beside_units=True):
        if _are_units(last, layout):
            return above, bare
        if len(above) == len(last) and is_time_title(above[0]) and not is_time_title(last[0]):
            return above, bare if seconds_in(bare[0]) else []
    # Alone, VA and Us are likelier to be voltages than units.
    elif _are_units(last, layout) and all(map(is_unit, bare)) and not {"VA", "Us"} & set(last):
        return [], bare
    return last if _are_names(last, layout, beside_units=False) else [], []


def _are_units(row: list[str], layout: TableLayout) -> bool:
    cells = [cell for cell in row if cell]
    if len(row) < len(layout.kinds) or not cells:
        return False
    bare = [cell.strip("()[] ") for cell in cells]
    if seconds_in(bare[0]) or all(cell[0] + cell[-1] in ("()", "[]") for cell in cells):
        return sum(map(is_unit, bare)) > len(bare) / 2 or cells[-1][-1] in ")]"
    spelt_out = len(bare) > 1 and all(cell.lower() in _SCOPE_UNITS for cell in bare[1:])
    return all(map(is_unit, bare)) or (spelt_out and not is_time_title(row[0]))


def _are_names(row: list[str], layout: TableLayout, *, beside_units: bool) -> bool:
    """Tells the names from a title and from a scope's last setting."""
    cells = [cell for cell, kind in zip(row, layout.kinds, strict=False) if kind is Kind.NUMBER]
    filled = [cell for cell in cells if cell]
    if not filled or (not any(cells[1:]) and layout.kinds.count(Kind.NUMBER) > 1):
        return False
    if row[0].lower() == "waveform data":
        return False
    if len(row) < len(layout.kinds):
        return is_time_title(row[0])
    if any(kind_of(cell) is Kind.TIMESTAMP or cell.endswith(":") for cell in filled):
        return False
    if any(kind_of(cell) is Kind.NUMBER for cell in filled):
        # Keysight and pandas number their channels.
        first = split_unit(cells[0])[0]
        return first.lower() in ("", "t", "x") or is_time_name(first)
    return not (beside_units and _SCOPE_SETTING.match(row[0]))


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


def _fill(titles: list[str], columns: list[int], values: list[str]) -> None:
    for column, value in _by_column(columns, values):
        titles[column] = titles[column] or value


def _by_column(columns: list[int], values: list[_Value]) -> list[tuple[int, _Value]]:
    """Pairs the values with the channels' columns, each of which may follow a time column."""
    if not values or len(values) > len(columns):
        return []
    chosen = columns[1::2] if len(columns) == 2 * len(values) else columns[-len(values) :]
    return list(zip(chosen, values, strict=True))
