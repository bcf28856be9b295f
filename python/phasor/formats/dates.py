# SPDX-License-Identifier: GPL-3.0-or-later
"""Calendar dates and times of day, as recorders and spreadsheets spell them."""

import re
from datetime import date, timedelta, timezone

DAY_S = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIRST_SHORT_YEAR = 70  # a year of two digits lies from 1970 to 2069
_CLOCK = re.compile(
    # A colon stands before the fraction only where the hours are there.
    r"(?:(\d{1,2}):)?(\d{1,2}): ?(\d{1,2})(?:(?(1)[.,:]|[.,])(\d{0,12}))?\s*([ap]m)?",
    re.I,
)
_ZONE = re.compile(r"([+-]?)(\d{1,2})(?:[ht:]?(\d\d)?)", re.I)


def calendar_date(text: str, *, day_first: bool) -> date | None:
    """The date, or None if there is no such day. The order counts only where the text has none."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"\d{1,4}|[a-z]+", text.lower())
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and not parts[0].isalpha()):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        century = 0 if len(year) > 2 else 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        found = date(century + int(year), number, int(day))
    except ValueError:
        return None
    return found if 1900 <= found.year < 9999 else None


def ambiguous(text: str) -> str:
    """The warning for a date whose day and month may be swapped."""
    one, other = (calendar_date(text, day_first=each) for each in (True, False))
    return f"the date {text} could be {one} or {other}, so the start time is left out"


def seconds_of_day(text: str) -> float | None:
    """Reads ``13:05:59.25``, ``1:05:59,25 PM`` or a spreadsheet's ``05:59.25``."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    if match[5]:
        hour = hour % 12 + 12 * (match[5].lower() == "pm")
    if hour > 24 or minute > 59 or second > 60:
        return None
    return hour * 3600 + minute * 60 + second + float(f"0.{match[4] or 0}")


def time_zone(text: str) -> timezone | None:
    """Reads an offset from UTC: ``Z``, ``+9``, ``-5h30``, ``-5t`` or ``+01:00``."""
    match = _ZONE.fullmatch("0" if text.upper() in ("Z", "UTC") else text)
    if not match or int(match[2]) > 14:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)
