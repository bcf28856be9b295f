# SPDX-License-Identifier: GPL-3.0-or-later
"""Allows for a relay's filter, behind which each change starts on time and takes a cycle."""

from ..signals.terminal import Terminal
from .disturbance import FAULT, Disturbance

_LONG_CYCLES = 4  # a shorter fault leaves under three in which the filter holds nothing else


def clearing_of(terminal: Terminal, event: Disturbance) -> float | None:
    """Returns when the event ended on the line, a cycle before it ends in filtered samples."""
    if event.clearing_s is None or not terminal.prefiltered:
        return event.clearing_s
    return max(event.clearing_s - 1 / event.freq, event.span_s[0])


def smoothing_doubt(terminal: Terminal, event: Disturbance) -> str:
    end = clearing_of(terminal, event)
    if not terminal.prefiltered or event.kind != FAULT or end is None:
        return ""
    if (end - event.span_s[0]) * event.freq >= _LONG_CYCLES:
        return ""
    return "the relay's filter blurs so short a fault, and a raw record would tell more"
