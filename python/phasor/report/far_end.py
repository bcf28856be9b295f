# SPDX-License-Identifier: GPL-3.0-or-later
"""The record of a line's other end, and where it lies on this end's time axis."""

from dataclasses import dataclass

from ..formats.record import Record
from ..signals.terminal import Terminal

_AGREEING_SAMPLES = 2  # each inception is known to about one, so such clocks tell better


@dataclass(frozen=True, eq=False)
class FarEnd:
    record: Record
    terminal: Terminal
    inception_s: float | None


def alignment(near: Record, inception_s: float | None, far: FarEnd) -> tuple[float, str]:
    """The time of the far record's first sample after this one's, and how that is known."""
    if far.record.source and far.record.source == near.source:
        return 0.0, "the same record"
    by_clocks = None
    if near.start_time and far.record.start_time:
        starts = far.record.start_time, near.start_time
        if not all(each.tzinfo for each in starts):
            starts = starts[0].replace(tzinfo=None), starts[1].replace(tzinfo=None)
        by_clocks = (starts[0] - starts[1]).total_seconds()
    if inception_s is None or far.inception_s is None:
        if by_clocks is None or not -far.record.time[-1] < by_clocks < near.time[-1]:
            raise ValueError(
                f"cannot align {far.record.source} with {near.source}: they do not both show an "
                "event's beginning, and their clocks give them no time in common"
            )
        return by_clocks, "aligned by the clocks alone, so any error of theirs is in the charts"
    by_onsets = inception_s - far.inception_s
    rate = min(near.samp_rate, far.record.samp_rate)
    if by_clocks is not None and abs(by_clocks - by_onsets) <= _AGREEING_SAMPLES / rate:
        return by_clocks, "aligned by the clocks, which agree with the event's beginning"
    unsure = 360 * far.terminal.nominal_freq * _AGREEING_SAMPLES / rate
    text = f"aligned at the event's beginning, so its angles may be {unsure:.0f}° out"
    if by_clocks is not None:
        text += f"; its clock is {by_clocks - by_onsets:+.4f} s from this one"
    return by_onsets, text
