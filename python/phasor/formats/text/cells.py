# SPDX-License-Identifier: GPL-3.0-or-later
"""What one cell of a table holds: a number, a date or time, a word, or nothing."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from enum import Enum, auto

import numpy as np

from ...base.wording import quoted
from ..dates import DAY_S, ambiguous, calendar_date, seconds_of_day, time_zone
from ..file_remarks import FileRemarks
from ..number_rows import number
from ..time_axes import Floats

_DATE = r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|\d{1,2} [a-z]{3,9} \d{4}|[a-z]{3,9} \d{1,2},? \d{4}"
_TIMESTAMP = re.compile(
    # A spreadsheet keeps digits behind an apostrophe, and pandas counts a duration's days.
    r"'?(?:0 days )?"
    rf"(?:({_DATE}|\d{{8}}(?=[ T_]\d\d:))(?:,? +|[T_]|$))?"
    r"(\d[\d:.,]{3,24}(?: ?[ap]m)?)? ?(Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,' ’\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_SLOT_S = 2 * DAY_S  # for each date, with room for a shift between zones


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    TIMESTAMP = auto()
    WORD = auto()


def kind_of(cell: str) -> Kind:
    try:
        return Kind.EMPTY if math.isnan(number(cell.replace(",", "."))) else Kind.NUMBER
    except ValueError:
        if _GROUPED.fullmatch(cell):
            return Kind.NUMBER
    match = _TIMESTAMP.fullmatch(cell)
    if match and (match[1] or ":" in (match[2] or "")):
        return Kind.TIMESTAMP
    return Kind.WORD


@dataclass(frozen=True)
class NumberFormat:
    """How one column spells its numbers. Columns differ where some came in as text."""

    decimal_mark: str
    has_thousands: bool
    """Whether the other mark is shown to separate thousands. If not, ``1,234`` reads two ways."""

    @classmethod
    def of_columns(
        cls, columns: Sequence[Sequence[str]], delimiter: str | None
    ) -> list["NumberFormat"]:
        """Judges by the cells that leave no doubt. A column that has none follows the others."""
        votes = [_decimal_votes(cells) for cells in columns]
        total = sum(votes, Counter[str]())
        # Without any such cell, the mark that there is counts as a decimal one.
        total = total or Counter(mark for cells in columns for mark in _marks(cells))
        usual = "," if total[","] > total["."] else "."
        twice = any(re.search(r"[.,]\d+[.,]", cell) for cells in columns for cell in cells)
        found = []
        for cells, own in zip(columns, votes, strict=True):
            mark = usual if own[","] == own["."] else max(own, key=own.__getitem__)
            # Among whole numbers, some lack the mark: 987 stands beside 1,234.
            has_small = any(re.fullmatch(r"[-+]?\d{1,3}", cell) for cell in cells)
            if delimiter == ";" and not (own or has_small) and _alternates_with_commas(cells):
                mark = ","
            found.append(cls(mark, twice or (mark == "." and (has_small or own["."] > 0))))
        return found

    def __call__(self, cell: str) -> float:
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[1] != self.decimal_mark:
            if grouped[1] in ".," and len(re.findall("[.,]", cell)) == 1 and not self.has_thousands:
                others = "commas" if self.decimal_mark == "," else "points"
                raise ValueError(f"could be a fraction or over a thousand, among decimal {others}")
            cell = cell.replace(grouped[1], "")
        try:
            return number(cell.replace(",", "."))
        except ValueError:
            raise ValueError("is not a number") from None


def _alternates_with_commas(cells: Sequence[str]) -> bool:
    """Semicolons are there for decimal commas, and a wave in thousands has smaller values too."""
    return set(_marks(cells)) == {","} and 0 < sum(c.startswith("-") for c in cells) < len(cells)


def _marks(cells: Iterable[str]) -> list[str]:
    return re.findall("[.,]", "".join(cell for cell in cells if _GROUPED.fullmatch(cell)))


def _decimal_votes(cells: Iterable[str]) -> Counter[str]:
    """How many cells can have only a decimal point, and how many only a decimal comma."""
    votes: Counter[str] = Counter()
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if not marks or kind_of(cell) is not Kind.NUMBER:
            continue
        if len(marks) > 1:
            votes["," if marks[0] == "." else "."] += 1
        elif not ((grouped := _GROUPED.fullmatch(cell)) and grouped[1] == marks[0]):
            votes[marks[0]] += 1
    return votes


class Timestamps:
    """Reads a column of dates, of times of day, or of both.

    Whether the day comes first may show only in the last row. So a cell's value at first is
    its time of day plus a slot for its date, and ``seconds`` settles the dates afterwards.
    """

    def __init__(self) -> None:
        self._dates: dict[str, int] = {}
        self._zones: dict[str, timezone | None] = {}
        self._twelve_hours = False

    def __call__(self, cell: str) -> float:
        match = _TIMESTAMP.fullmatch(cell.strip())
        clock = seconds_of_day(match[2]) if match and match[2] else 0.0
        if not match or clock is None or not (match[1] or match[2]):
            raise ValueError("is not a date or a time")
        self._twelve_hours |= cell[-1] in "mM"
        slot = self._dates.setdefault(match[1], len(self._dates)) if match[1] else 0
        return slot * _SLOT_S + clock + self._zone_shift(match[3])

    def seconds(self, values: Floats, remarks: FileRemarks) -> tuple[Floats, datetime | None]:
        """Seconds from the first row, and that row's date and time."""
        if not self._dates:
            # A spreadsheet shows only minutes and seconds.
            turn_s = 3600 if values.max() < 3600 else DAY_S
            turns = np.cumsum(np.diff(values, prepend=values[0]) < -0.9 * turn_s)
            return values - values[0] + turns * turn_s, None
        days, is_certain = self._days(remarks)
        slots = ((values + DAY_S / 2) // _SLOT_S).astype(int).clip(0, len(days) - 1)
        seconds = values + (np.array(days)[slots] - days[0]) * DAY_S - slots * _SLOT_S
        start = datetime.fromordinal(days[0]) + timedelta(seconds=float(seconds[0]))
        start = start.replace(tzinfo=next(iter(self._zones.values()), None))
        return seconds - seconds[0], start if is_certain else None

    def _zone_shift(self, text: str | None) -> float:
        """Brings a time to the first row's zone, as across the start of summer time."""
        if not text:
            return 0.0
        if text not in self._zones:
            self._zones[text] = time_zone(text)
        first, own = next(iter(self._zones.values())), self._zones[text]
        if first is None or own is None:
            raise ValueError("has an impossible time zone")
        return (first.utcoffset(None) - own.utcoffset(None)).total_seconds()

    def _days(self, remarks: FileRemarks) -> tuple[list[int], bool]:
        """The ordinal of each date, and whether the order of day and month is certain."""
        first = next(iter(self._dates))
        readings = []
        for day_first in (not self._twelve_hours, self._twelve_hours):
            dates = [calendar_date(text, day_first=day_first) for text in self._dates]
            if all(dates):
                readings.append([date.toordinal() for date in dates if date])
        if not readings:
            raise remarks.error(f"the dates, from {quoted(first)} on, include an impossible one")
        best, *others = sorted(readings, key=np.ptp)
        if others and others[0] != best and np.ptp(others[0]) == np.ptp(best) and "." not in first:
            remarks.warn(ambiguous(first))
            return best, False
        return best, True
