# SPDX-License-Identifier: GPL-3.0-or-later
"""The CFG file, which describes a record's channels, rates and times."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from ...base.wording import printable, quoted
from ...signals.record import UNLOCKED, UNRELIABLE, Channel, RecordError
from ..dates import ambiguous, calendar_date, seconds_of_day, time_zone
from ..file_remarks import FileRemarks
from ..limits import MAX_CHANNELS, MAX_LINE_BYTES, MAX_RATES
from ..number_rows import number, split_fields

FORMATS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
_REVISIONS = ("1991", "1999", "2013")
_ANALOG_FIELDS = 13  # in a channel's line, from C37.111-1999 on
_QUOTED = re.compile(r'(?:^|,) *"[^"]*" *(?:,|$)')
"""As a spreadsheet saves a field. Any other quotation mark is part of a name."""


@dataclass(frozen=True)
class Analog:
    """A channel whose value is ``gain`` times the stored number, plus ``offset``."""

    channel: Channel
    gain: float
    offset: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class Config:
    station: str
    revision: str
    analogs: tuple[Analog, ...]
    digital_names: tuple[str, ...]
    nominal_freq: float | None
    rates: tuple[tuple[int, float], ...]
    """The last sample's number and the rate in S/s, of each segment. A rate of 0 is unknown."""
    stamps_rule: bool
    """The file declares no rates, which leaves time to the timestamps."""
    start_time: datetime | None
    trigger_s: float | None
    time_quality: int | None
    leap_second: int | None
    format: str
    stamp_s: float
    """What one count of a timestamp stands for."""


class _Lines:
    """The lines that are not blank, split at commas."""

    def __init__(self, text: str, first_line: int, remarks: FileRemarks) -> None:
        lines = enumerate(re.split(r"\n|\r(?:\r{0,2}\n)?", text), first_line)
        self._left = [(at, line) for at, line in lines if line.strip("\x1a\x00 \t")][::-1]
        self._remarks = remarks
        self._at = first_line - 1

    def peek(self, ahead: int = 0) -> list[str]:
        line = self._left[-1 - ahead][1] if ahead < len(self._left) else ""
        if '"' in line and _QUOTED.search(line):
            return split_fields(printable(line), ",")
        return list(map(str.strip, printable(line).split(",")))

    def take(self, what: str) -> list[str]:
        if not self._left:
            raise self._remarks.error(f"the file ends where {what} should be", self._at + 1)
        if len(self._left[-1][1]) > MAX_LINE_BYTES:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES} bytes"
            raise self._remarks.error(cause, self._left[-1][0])
        fields = self.peek()
        self._at = self._left.pop()[0]
        return fields

    def error(self, cause: str) -> RecordError:
        return self._remarks.error(cause, self._at)

    def unexpected(self, what: str, fields: list[str]) -> RecordError:
        return self.error(f"expected {what}, found {quoted(','.join(fields))}")

    def number(self, field: str, what: str, default: float | None = None) -> float:
        value = _optional(field) if field else default
        if value is None:
            raise self.error(f"{what} is {quoted(field)}, which is not a number")
        return value


def parse_config(text: str, first_line: int, remarks: FileRemarks) -> Config:
    lines = _Lines(text, first_line, remarks)
    station, *rest = lines.take("the station's name")
    revision = next((field for field in rest[:0:-1] if re.fullmatch(r"\d{4}", field)), "1991")
    if revision not in _REVISIONS:
        remarks.odd(f"the revision year is {revision}, not 1991, 1999 or 2013")
    analog_count, digital_count = _channel_counts(lines, remarks)
    analogs = tuple(_analog(lines, row + 1, analog_count, remarks) for row in range(analog_count))
    digital_names = tuple(_digital(lines, row + 1, digital_count) for row in range(digital_count))
    names = Counter(analog.channel.name for analog in analogs)
    if repeated := [quoted(name) for name, count in names.items() if count > 1]:
        remarks.odd(f"several channels have the same name: {', '.join(repeated[:5])}")
    nominal_freq = _nominal_freq(lines, remarks)
    rates, stamps_rule = _rates(lines)
    start, trigger = lines.take("the start time"), lines.take("the trigger time")
    data_format = _format(lines)
    multiplier = _optional(lines.peek()[0])
    nanoseconds = re.search(r"\.\d{7}", start[-1]) is not None
    start_time, trigger_s = _times(start, trigger, revision, remarks)
    time_code = lines.peek(1)[0]
    if start_time and (zone := time_zone(time_code)):
        start_time = start_time.replace(tzinfo=zone)
    elif start_time and revision == "2013" and time_code.lower() not in ("", "x"):
        remarks.warn(f"the time zone {quoted(time_code)} is unknown, and is left out")
    time_quality, leap_second = _clock_state(lines.peek(2), remarks)
    return Config(
        station=station,
        revision=revision,
        analogs=analogs,
        digital_names=digital_names,
        nominal_freq=nominal_freq,
        rates=rates,
        stamps_rule=stamps_rule,
        start_time=start_time,
        trigger_s=trigger_s,
        time_quality=time_quality,
        leap_second=leap_second,
        format=data_format,
        stamp_s=(1e-9 if nanoseconds else 1e-6) * abs(multiplier or 1.0),
    )


def _optional(field: str) -> float | None:
    try:
        value = number(field)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _channel_counts(lines: _Lines, remarks: FileRemarks) -> tuple[int, int]:
    what = "the channel counts of a COMTRADE file, such as 8,4A,4D"
    fields = lines.take(what)
    match = re.fullmatch(
        r"(\d{0,18}),(\d{1,18})A?(?:,(\d{0,18})D?)?,*", ",".join(fields).replace(" ", ""), re.I
    )
    if not match:
        raise lines.unexpected(what, fields)
    total, analog, digital = (int(count or 0) for count in match.groups())
    if max(total, analog + digital) > MAX_CHANNELS:
        declared = max(total, analog + digital)
        raise lines.error(f"{declared} channels are declared, and the limit is {MAX_CHANNELS}")
    if analog + digital == 0:
        raise lines.error("no channels are declared")
    if total != analog + digital:
        remarks.odd(
            f"{total} channels are declared, but {analog} analog and {digital} digital ones"
        )
    return analog, digital


def _analog(lines: _Lines, position: int, count: int, remarks: FileRemarks) -> Analog:
    what = f"analog channel {position} of {count}"
    fields = lines.take(what)
    while len(fields) > _ANALOG_FIELDS and not fields[-1]:
        fields.pop()
    extra = len(fields) - _ANALOG_FIELDS
    if extra > 0 and fields[-1].upper() in ("P", "S"):
        if _optional(fields[4 + extra]) is not None:
            raise lines.error(f"{what} has {len(fields)} fields, not 13. Are they decimal commas?")
        fields[1 : 2 + extra] = [",".join(fields[1 : 2 + extra])]
        remarks.odd("channel names hold commas")
    if len(fields) < 7:
        raise lines.unexpected(what, fields)
    fields += [""] * _ANALOG_FIELDS
    _, name, phase, circuit, unit, gain, offset, skew, lowest, highest = fields[:10]
    primary, secondary, side = _optional(fields[10]), _optional(fields[11]), fields[12].upper()
    to_primary = 1.0 if side == "P" else None
    if side == "S" and primary and secondary and 0 < primary / secondary < math.inf:
        to_primary = primary / secondary
    skew_s = (_optional(skew) or 0.0) * 1e-6
    scale = lines.number(gain, f"the multiplier of {what}")
    shift = lines.number(offset, f"the offset of {what}", 0.0)
    stored = _optional(lowest) or 0.0, _optional(highest) or 0.0
    low, high = sorted(scale * each + shift for each in stored)
    limits = (low, high) if low < high else None
    channel = Channel(name or f"ch{position}", unit, phase, circuit, to_primary, skew_s, limits)
    return Analog(channel, scale, shift, *stored)


def _digital(lines: _Lines, position: int, count: int) -> str:
    what = f"digital channel {position} of {count}"
    fields = lines.take(what)
    if len(fields) < 2:
        raise lines.unexpected(what, fields)
    return fields[1] or f"d{position}"


def _is_rate(fields: list[str]) -> bool:
    return len(fields) > 1 and _optional(fields[1]) is not None


def _nominal_freq(lines: _Lines, remarks: FileRemarks) -> float | None:
    value = 0.0
    if not _is_rate(lines.peek(1)):
        what = "the nominal frequency"
        fields = lines.take(what)
        if any(fields[2:]):
            raise lines.unexpected(what, fields)
        value = lines.number(".".join(filter(None, fields)).lower().removesuffix("hz"), what, 0.0)
    if value <= 0:
        remarks.odd("no nominal frequency is given")
    return value if value > 0 else None


def _rates(lines: _Lines) -> tuple[tuple[tuple[int, float], ...], bool]:
    what = "the number of sampling rates"
    count = int(lines.number(lines.take(what)[0], what, 0.0))
    rates: list[tuple[int, float]] = []
    while len(rates) < count or _is_rate(lines.peek()):
        what = "a sampling rate and its last sample, such as 1200,480"
        fields = lines.take(what)
        if len(rates) == MAX_RATES:
            raise lines.error(f"there are more sampling rates than the limit of {MAX_RATES}")
        if not _is_rate(fields) or any(fields[2:]):
            raise lines.unexpected(what, fields)
        rate = lines.number(fields[0], "the sampling rate", 0.0)
        rates.append((max(0, int(lines.number(fields[1], "the last sample"))), max(0.0, rate)))
    return tuple(rates) or ((0, 0.0),), count <= 0


def _format(lines: _Lines) -> str:
    what = f"the data format ({', '.join(FORMATS)})"
    fields = lines.take(what)
    name = fields[0].upper().replace(" ", "").removesuffix("16")
    if name not in FORMATS:
        raise lines.unexpected(what, fields)
    return name


def _clock_state(fields: list[str], remarks: FileRemarks) -> tuple[int | None, int | None]:
    """The codes for the time's quality and for a leap second."""
    match = re.fullmatch(r"0?([0-9A-F]),([0-3])?,*", ",".join([*fields, ""]), re.IGNORECASE)
    if not match:
        return None, None
    quality = int(match[1], 16)
    if quality == UNRELIABLE:
        remarks.odd("the recorder's clock had failed, so the start time is not to be trusted")
    elif 0 < quality <= UNLOCKED:
        remarks.odd(f"the recorder's clock was unlocked, but within {10.0 ** (quality - 10):g} s")
    return quality, int(match[2]) if match[2] else None


def _with_its_point(clock: str, remarks: FileRemarks) -> str:
    """Mends ``10:00:05250000``, whose length leaves no doubt of where the seconds end."""
    match = re.fullmatch(r"(\d\d?:\d\d:\d\d) ?((?:\d{3}){1,3})", clock)
    if not match:
        return clock
    remarks.warn(f"the time {clock} has no decimal point, and is read as {match[1]}.{match[2]}")
    return f"{match[1]}.{match[2]}"


def _times(
    start: list[str], trigger: list[str], revision: str, remarks: FileRemarks
) -> tuple[datetime | None, float | None]:
    """The first sample's time, and the seconds from it to the trigger."""
    stamps = [(",".join(fields).replace(" ", ",", len(fields) == 1)) for fields in (start, trigger)]
    dates = [stamp.partition(",")[0] for stamp in stamps]
    clocks = [_with_its_point(stamp.partition(",")[2].strip(","), remarks) for stamp in stamps]
    start_s, trigger_s = map(seconds_of_day, clocks)
    if start_s is not None and trigger_s is not None and clocks[0].count(":") < 2:
        # A spreadsheet has dropped the hours, and the minutes still place the trigger.
        remarks.warn(f"the start time {quoted(stamps[0])} has no hours, and is left out")
        return None, round((trigger_s - start_s) % 3600, 9) if "." in clocks[0] else None
    day_first = revision != "1991"
    day, swapped = (calendar_date(dates[0], day_first=each) for each in (day_first, not day_first))
    is_certain = True
    if swapped and not day:
        day, day_first = swapped, not day_first
        remarks.odd(f"the date {dates[0]} has the {'day' if day_first else 'month'} first")
    elif day and swapped and day != swapped and day_first == (len(dates[0].split("/")[-1]) == 2):
        # The year is written as in another revision, so the order may be that one's too.
        is_certain = False
        remarks.warn(ambiguous(dates[0]))
    if day is None or start_s is None:
        remark = remarks.warn if day else remarks.odd
        remark(f"the start time {quoted(stamps[0])} is impossible, and is left out")
    if start_s is None:
        return None, None
    if trigger_s is not None:
        trigger_day = calendar_date(dates[1], day_first=day_first)
        trigger_s += (trigger_day - day).days * 86400 if day and trigger_day else 0
        trigger_s = round(trigger_s - start_s, 9)
    if day is None or not is_certain:
        return None, trigger_s
    return datetime(day.year, day.month, day.day) + timedelta(seconds=start_s), trigger_s
