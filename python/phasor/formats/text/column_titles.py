# SPDX-License-Identifier: GPL-3.0-or-later
"""What one column's title says: its name, its unit, and whether it is time."""

import re

from ...base.unit_prefixes import UNIT_PREFIXES

_FRACTIONS = "|".join(prefix for prefix, factor in UNIT_PREFIXES.items() if factor <= 1)
_SECONDS = re.compile(f"({_FRACTIONS})(?:s|secs?|seconds?|sek|seg|с|сек|秒)\\.?")
_UNIT = re.compile(
    r"[kKMmuµμn]?(?:V|A|W|VA|[vV][aA][rR]|Hz|Ω)|[кмМ]?(?:В|А|Вт|Гц)|°C?|%|-"
    r"|(?i:(?:kilo|milli)?(?:volt|amp|ampere|watt|ohm)s?|p\.?u\.?|deg|rad|counts?|value|sequence)"
)
_TIME_NAME = re.compile(
    r"(?:(?:rel(?:ative)?|elapsed|sample)\.?[ _]?)?(?:time(?:[ _]?stamps?)?|x-axis|x_value|zeit"
    r"|domain|b:tnow|temps|tiempo|tempo|tijd|czas|время|时间|時間|elapsed)",
    re.IGNORECASE,
)


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time."""
    match = _SECONDS.fullmatch(unit.lower())
    return UNIT_PREFIXES[match[1]] if match else {"min": 60.0, "h": 3600.0}.get(unit)


def is_time_name(name: str) -> bool:
    return _TIME_NAME.fullmatch(name) is not None


def is_time_title(title: str) -> bool:
    return is_time_name(split_unit(title)[0]) or split_unit(title)[0] == "t"


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text) or seconds_in(text))


def split_unit(title: str) -> tuple[str, str]:
    title = re.sub(r"^'(?=[-=+@])", "", title)
    # Rohde & Schwarz give time no name, and Arduino's clocks are named for their unit.
    if match := re.fullmatch(r"in (\w{1,2})|(milli|micro)s(?:\(\))?", title):
        unit = match[1] or f"{match[2]}s"
        return ("time", unit) if seconds_in(unit) else (title, "")
    if match := re.fullmatch(r"(.*\S) ?\[(\D[^\[\]]{0,15})\]", title):
        return match[1], match[2]
    if (match := re.fullmatch(r"(.*?\S)( ?)\((\S{1,12})\)", title)) and (
        is_unit(match[3]) or (match[2] and match[3].lower() in ("a", "v", "ka", "kv"))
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
    if (match := re.fullmatch(r"(.+) in (\S+)", title)) and is_unit(match[2]):
        return match[1], match[2]
    return title, ""
