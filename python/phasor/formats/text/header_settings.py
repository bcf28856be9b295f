# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that an instrument lists above its table: the sampling rate, and scales."""

import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from ...base.unit_prefixes import UNIT_PREFIXES
from .column_titles import seconds_in

Rows = list[list[str]]

_COUNTS_A_DIVISION = 25  # in GW Instek's files
_MOST_ROUNDING = 0.03  # of an interval; one that could be off by more is taken as a set value
_USUAL_RATES = sorted(
    {freq * count * 2**power for freq in (50, 60) for count in (1, 3, 5) for power in range(15)}
    | {digits * 10**power for digits in (12, 15, 30, 48, 60, 96) for power in range(1, 6)}
    | {22_050, 44_100}
)
"""In S/s: whole samples a cycle as recorders take them, and round rates with no round interval."""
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
class StatedRate:
    """A rate in S/s, from a header that may have rounded its interval."""

    samp_rate: float
    rounding: float = 0.0
    """The share by which the true rate may differ."""

    def allows(self, samp_rate: float) -> bool:
        return abs(self.samp_rate / samp_rate - 1) <= self.rounding

    def likeliest(self) -> list[float]:
        """The usual rates that it may stand for. An interval of 0.000156 s is 6400 S/s."""
        if float(f"{self.samp_rate:.3g}") == self.samp_rate:
            return [self.samp_rate]
        return [float(rate) for rate in _USUAL_RATES if self.allows(rate)] or [self.samp_rate]


def stated_rate(rows: Rows) -> StatedRate | None:
    lines = ["|".join(row)[:1000] for row in rows]
    for row, below in pairwise(rows):
        if "increment" in (titles := [cell.lower() for cell in row[: len(below)]])[2:]:
            lines.insert(0, f"increment|{below[titles.index('increment')]}")
    for line in lines:
        if (match := _INTERVAL.search(line)) and (step := float(match[2].replace(",", "."))):
            if not (step := step * (seconds_in(match[1] or match[3]) or 1.0)):
                return None
            return StatedRate(float(f"{1 / step:.12g}"), _rounding(match[2].replace(",", ".")))
        if match := _RATE.search(_THOUSANDS.sub(lambda m: re.sub(r"\D", "", m[0]), line)):
            prefix = re.match(r"([kKMG])(?:Hz|S)", match[1] or match[3])
            digits = match[2] if prefix else re.sub(r",(?=\d{3}$)", "", match[2])
            rate = float(digits.replace(",", ".")) * UNIT_PREFIXES[prefix[1] if prefix else ""]
            return StatedRate(rate) if rate else None
    return None


def _rounding(number: str) -> float:
    """Half the last digit, as a share of the number."""
    digits = "".join(map(str, Decimal(number.lower().partition("e")[0]).as_tuple().digits))
    return min(0.5 / float(digits[:15]), _MOST_ROUNDING)


def count_scales(rows: Rows) -> list[float]:
    """What one count stands for in each channel, if the header says that the table holds counts."""
    with suppress(ValueError):
        if any(row and row[0].lower() == "waveform data" for row in rows):
            if "Detail" in per_channel(rows, "mode"):
                return []
            return [
                _volts(each) / _COUNTS_A_DIVISION for each in per_channel(rows, "vertical scale")
            ]
        # As an oscilloscope's waveform preamble names it over SCPI.
        return [float(each) for each in per_channel(rows, r"ymult|y[ _]?inc(rement)?")]
    return []


def _volts(setting: str) -> float:
    """Reads ``5.000E-01`` or ``500mV``."""
    number = setting.removesuffix("/div").rstrip("VA")
    prefix = number[-1:] if number[-1:].isalpha() else ""
    return float(number.removesuffix(prefix)) * UNIT_PREFIXES.get(prefix, float("nan"))


def per_channel(rows: list[list[str]], key: str) -> list[str]:
    """A setting that has a value for each channel, as in ``Vertical Units,CH1:V,CH2:A``."""
    for row in rows:
        if row and re.fullmatch(key, row[0], re.IGNORECASE):
            cells = [cell for cell in row if cell and cell != row[0]]
            return [part for cell in cells for part in re.sub(r"CH\d: ?", "", cell).split(" ")]
    return []
