# SPDX-License-Identifier: GPL-3.0-or-later
"""What a relay's filter does to an event: it starts on time, and each change takes a cycle."""

from ..signals.terminal import Terminal
from .disturbance import FAULT, Disturbance

# A shorter fault leaves under three cycles in which the filter holds nothing else.
_LONG_CYCLES = 4


def clearing_of(terminal: Terminal, event: Disturbance) -> float | None:
    """When the event ended on the line, which is a cycle before it ends in filtered samples."""
    if event.clearing_s is None or not terminal.prefiltered:
        return event.clearing_s
    return max(event.clearing_s - 1 / event.freq, event.span_s[0])


def smoothing_doubt(terminal: Terminal, event: Disturbance) -> str:
    end = clearing_of(terminal, event)
    if not terminal.prefiltered or event.kind != FAULT or end is None:
        return ""
    short = bool((end - event.span_s[0]) * event.freq < _LONG_CYCLES)
    return "the relay's filter blurs so short a fault, and a raw record would tell more" * short
