# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples as lines of text, the way a microcontroller or a script prints them, piece by piece.

A line's pattern is what stands between its numbers: separators, labels and units. The pattern that
repeats is that of the samples, and any other line is a banner, a remark or a damaged sample.
"""

import re
from array import array

import numpy as np
from numpy.typing import NDArray

from .. import _native
from ..base.wording import printable

_MOST_LINE_BYTES = 10_000  # 64 labelled values take a fifth of this
_MOST_BANNER_LINES = 500  # an ESP32 prints about 60 as it boots
_LINES_TO_LEARN = 8  # in a row with one pattern
_MOST_LINES_A_SAMPLE = 16  # where each channel has its own labelled line, as for Teleplot

_LINE_END = re.compile(r"[\r\n]+")
_MONITOR_CLOCK = re.compile(r"^\d\d:\d\d:\d\d[.:]\d{3} ->", re.MULTILINE)
_NUMBER = re.compile(
    # The digits in "A0" and in "Phase 1:" belong to a label. Arduino prints an overflow as ovf.
    r"(?<![\w.])(?!(?<=[A-Za-z] )\d+ ?[:=])"
    r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?:nan|NaN|inf|ovf)\b))"
)
_DECIMAL_COMMAS = re.compile(r"\d,\d+(?:[eE][-+]?\d+)?[^\d,.]*[;|\s][^\d,.]*\d+,\d")
_LABEL = re.compile(r"([^\W\d][\w.-]*(?: \d+)?)[\"']?\s*[:=]?\s*$")
_LABELLED_LINE = re.compile(
    rb"""(?:[\d:.]{12} ->)?[\s>{"']*[A-Za-z][\w ]{0,30}["']?[:=] *[-+.\d]"""
)
_TITLE = re.compile(r"[^\W\d][^,;|\s]*")

Pattern = tuple[str, ...]


def has_labels(data: bytes) -> bool:
    """Whether most lines in the middle of a file are like ``V:791,I:600``, and so are no table."""
    lines = data[len(data) // 2 :][:_MOST_LINE_BYTES].splitlines()[1:-1]
    labelled = sum(_LABELLED_LINE.match(line) is not None for line in lines)
    return labelled > max(len(lines) / 2, _LINES_TO_LEARN / 2)


class LineParser:
    """Takes bytes in pieces of any size, and gives the samples of the lines that are whole.

    A damaged line gives NaN for each channel, so that later samples keep their time.
    ``mid_stream`` drops the first line, of which a port that was just opened gives only the end.
    """

    def __init__(self, *, mid_stream: bool = False) -> None:
        self.labels: tuple[str, ...] = ()
        """One for each channel, empty where it has none. There are none before the first sample."""
        self.damaged = 0
        """How many samples were damaged so far."""
        self._mid_stream = self._skips_a_line = mid_stream
        self._rest = b""
        self._pending: list[str] = []
        self._decimal_commas = False
        self._places: dict[Pattern, int] = {}
        """The first channel of each line of a sample."""
        self._row: list[str] = []
        self._stray_values = 0
        self._line_length = 0
        self._usual: _native.UsualLines | None = None
        """Matches a sample whose lines are spelt as the first one's were."""

    @property
    def names(self) -> tuple[str, ...]:
        """The labels, or ``ch1``, ``ch2`` and so on unless each channel has its own."""
        if all(self.labels) and len(set(self.labels)) == len(self.labels):
            return self.labels
        return tuple(f"ch{number}" for number in range(1, len(self.labels) + 1))

    def most_samples(self, data: bytes) -> int:
        """How many samples these bytes would complete at most."""
        lines = max(data.count(b"\n"), data.count(b"\r"))
        return -(-lines // max(len(self._places), 1))

    def feed(self, data: bytes) -> NDArray[np.float32]:
        """``[channel, time]``, with no channels until the pattern is known.

        Raises ValueError if the bytes go on for too long with no pattern, or if a sample takes
        several lines and nothing shows which is its first.
        """
        data = self._rest + data
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        self._rest = data[end:]
        if len(self._rest) > _MOST_LINE_BYTES:
            raise ValueError(f"no line ends within the limit of {_MOST_LINE_BYTES} bytes")
        text = data[:end].decode(errors="replace").replace("\ufeff", "")
        text = _MONITOR_CLOCK.sub("", text) if "->" in text else text
        if (samples := self._usual_numbers(text)) is None:
            samples = np.frombuffer(array("f", self._any_numbers(text)), np.float32)
            samples[np.isinf(samples)] = np.nan
        return samples.reshape(-1, len(self.labels)).T if self.labels else samples.reshape(0, 0)

    def _usual_numbers(self, text: str) -> NDArray[np.float32] | None:
        """The quick way, which gives None unless the text holds only whole and usual samples."""
        if not self._usual or self._row or self._stray_values:
            return None
        return self._usual.numbers(text)

    def _any_numbers(self, text: str) -> list[float]:
        lines = _LINE_END.split(text)
        if self._skips_a_line and text:
            lines, self._skips_a_line = lines[1:], False
        lines = [line for line in lines if line.strip()]
        if not self.labels:
            lines = self._learn(lines)
        values: list[str] = []
        for line in lines:
            self._take(line, values)
        return [np.nan if "ovf" in each else float(each) for each in values]

    def _split(self, line: str) -> tuple[Pattern, list[str]]:
        if self._decimal_commas:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        parts = _NUMBER.split(line)
        return tuple(map(str.strip, parts[::2])), parts[1::2]

    def _learn(self, lines: list[str]) -> list[str]:
        """The lines from the first sample on, once a pattern has repeated."""
        self._pending += lines
        head = self._pending[: _MOST_BANNER_LINES + _LINES_TO_LEARN]
        commas = sum(_DECIMAL_COMMAS.search(line) is not None for line in head)
        self._decimal_commas = commas > _LINES_TO_LEARN / 2
        patterns = [self._split(line)[0] for line in head]
        cycle = _repeating(patterns)
        if not cycle:
            if len(head) > _MOST_BANNER_LINES:
                raise ValueError(f"its first {_MOST_BANNER_LINES} lines hold no rows of numbers")
            return []
        if len(cycle) > 1:
            turn = _first_line(cycle, patterns, self._mid_stream)
            cycle = cycle[turn:] + cycle[:turn]
        first = patterns.index(cycle[0])
        for pattern in cycle:
            self._places[pattern] = len(self.labels)
            self.labels += tuple(map(_label, pattern[:-1]))
        titles = _TITLE.findall(head[first - 1]) if first else []
        if not any(self.labels) and len(titles) == len(self.labels) > 1:
            is_title_row = re.search(r"[,;|\t]", head[first - 1]) is not None
            self.labels = tuple(map(printable, titles)) if is_title_row else self.labels
        if not self._decimal_commas:
            start = next(n for n in range(len(head)) if patterns[n : n + len(cycle)] == cycle)
            usual = head[start : start + len(cycle)]
            self._usual = _native.UsualLines([_NUMBER.split(line)[::2] for line in usual])
        lines, self._pending = self._pending[first:], []
        return lines

    def _take(self, line: str, values: list[str]) -> None:
        """Adds the line's numbers to ``values``, a whole sample at a time."""
        pattern, numbers = self._split(line)
        place, width = self._places.get(pattern), len(self.labels)
        if place != len(self._row):
            self._stray_values += len(self._row)
            self._row = []
            if place != 0:
                # Words in front of a number make a remark, unless they are the labels.
                if not re.search(r"[^\W\d]{3}", pattern[0]) or any(
                    label and label in line for label in self.labels
                ):
                    # Damage may have taken most separators of a line that is otherwise whole.
                    is_whole = len(self._places) == 1 and 2 * len(line) > self._line_length
                    self._stray_values += max(len(numbers), (width + 1) // 2 if is_whole else 0)
                return
        if self._stray_values:
            # A lost line end joins two samples, and a false one splits a sample in two.
            lost = int(self._stray_values / width + 0.5)
            values += ["nan"] * (lost * width)
            self.damaged += lost
            self._stray_values = 0
        self._row += numbers
        self._line_length = len(line)
        if len(self._row) == width:
            values += self._row
            self._row = []


def _label(text: str) -> str:
    return match[1] if (match := _LABEL.search(text)) else ""


def _first_line(cycle: list[Pattern], patterns: list[Pattern], mid_stream: bool) -> int:
    """Which line of ``cycle`` begins a sample. A wrong one would delay some channels by a sample.

    It is the line after a banner, or the first of labels that count up, as VA, VB and VC do.
    """
    first = min(map(patterns.index, cycle))
    opening, before = cycle.index(patterns[first]), patterns[first - 1][0]
    texts = {text for pattern in cycle for text in pattern if text}
    is_fragment = any(text.endswith(before) or before.endswith(text) for text in texts)
    if first and not is_fragment:
        return opening
    labels = [_label(pattern[0]) for pattern in cycle]
    possible = [n for n, label in enumerate(labels) if not _counts_up(labels[n - 1], label)]
    if len(possible) == 1:
        return possible[0]
    if not (mid_stream or first) and opening in possible:
        return opening
    raise ValueError(
        "each channel has its own line, and nothing shows which lines belong to one instant. "
        "Print them as one line."
    )


def _counts_up(one: str, other: str) -> bool:
    steps = [ord(b) - ord(a) for a, b in zip(one, other, strict=False) if a != b]
    return len(one) == len(other) and steps == [1]


def _repeating(patterns: list[Pattern]) -> list[Pattern]:
    """The patterns of the first sample's lines, once they have repeated for long enough."""
    for start, first in enumerate(patterns):
        ahead = patterns[start + 1 : start + 1 + _MOST_LINES_A_SAMPLE]
        if len(first) < 2 or first not in ahead:
            continue
        cycle = patterns[start : start + 1 + ahead.index(first)]
        wanted = cycle * _LINES_TO_LEARN
        distinct = len(set(cycle)) == len(cycle) and all(len(each) > 1 for each in cycle)
        if distinct and patterns[start : start + len(wanted)] == wanted:
            return cycle
    return []
