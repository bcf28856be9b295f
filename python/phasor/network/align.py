# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that puts the phasor streams of several stations on one time grid."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..base.checks import require_number, require_positive
from ..base.once_log import OnceLog
from ..base.wording import counted
from ..streams import tags
from ..streams.flowgraph import WORK_DONE, PythonBlock
from ..streams.gateway import LeanPolling
from .aligner import SAME_TIME_S, Aligner, Stream

log = logging.getLogger(__name__)

MOST_INPUTS = 1000  # Each port takes shared-memory segments, of which a machine has 4096.
_POLL_S = 0.01  # The scheduler cannot wake a block for whichever input comes first.
_MOST_ITEMS = 1000  # Taken from one input in one call.
_LONGEST_FILL_S = 60.0  # A longer gap in all the inputs is skipped, with a time tag.
_UNKNOWN = complex(math.nan, math.nan)


@dataclass(frozen=True)
class _Marks:
    """What the tags say of a frame's time."""

    clock: str = "device"
    said_locked: bool = False
    synchrophasor: bool = False
    zone_unknown: bool = False


class _Item(NamedTuple):
    phasor: complex
    marks: _Marks
    transient: bool


@dataclass
class _Input:
    stream: Stream
    frame_rate: float
    anchor: tags.Instant | None = None
    since_anchor: int = 0
    marks: _Marks = _Marks()
    is_received: bool = False
    """Whether a network source has measured its rate."""


class align(PythonBlock, LeanPolling, gr.basic_block):
    """Puts ``inputs`` complex streams with ``rx_time`` tags on one grid of ``frame_rate``.

    Items that leave together have the same time, so their angles can be compared. A stream that
    has not brought its frame ``wait_s`` seconds after the first of the others gets NaN, and the
    frame is dropped if it still comes. So a stream that stops or ends is NaN, and the others go on.
    A faster stream is thinned out, and a slower one has NaN between its frames.

    The outputs are tagged ``locked`` only while all the frames are locked synchrophasors.
    """

    def __init__(self, frame_rate: float, inputs: int, *, wait_s: float = 1.0) -> None:
        require_positive("frame_rate", frame_rate, 0.5 / SAME_TIME_S)
        require_number("wait_s", wait_s, _POLL_S, 3600)
        if inputs not in range(1, MOST_INPUTS + 1):
            raise ValueError(f"inputs must be a whole number from 1 to {MOST_INPUTS}, not {inputs}")
        ports = [np.complex64] * int(inputs)
        super().__init__(name="align", in_sig=ports, out_sig=ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.frame_rate = frame_rate
        self._aligner: Aligner[_Item] = Aligner(wait_s)
        self._inputs = [
            _Input(self._aligner.add_stream(f"input {port} of align", 0.0), frame_rate)
            for port in range(len(ports))
        ]
        self._row: tuple[float, list[_Item | None]] | None = None
        self._next_slot: int | None = None
        self._tagged: _Marks | None = None
        self._nominal_freq = 0.0
        self._rates, self._warnings = tags.RateCheck(), OnceLog()

    @property
    def dropped(self) -> int:
        """Frames that came too late."""
        return self._aligner.dropped

    def start(self) -> bool:
        self._next_slot, self._aligner.waits_from = None, time.monotonic()
        return True

    def stop(self) -> bool:
        if self.dropped:
            log.error("align dropped %s", counted(self.dropped, "frame"))
        return True

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        now, most_taken = time.monotonic(), 0
        for port, (each, items) in enumerate(zip(self._inputs, inputs, strict=True)):
            if len(items) and not self._aligner.is_full(each.stream, self._aligner.wait_s):
                most_taken = max(most_taken, self._read(port, items[:_MOST_ITEMS], now))
        ended = _native.ended_inputs(self.gateway)
        for each, has_ended in zip(self._inputs, ended, strict=True):
            each.stream.has_ended = has_ended
        made = self._write(outputs, now)
        if not made and most_taken < _MOST_ITEMS:
            if all(ended):
                return WORK_DONE
            time.sleep(_POLL_S)
        return made

    def _read(self, port: int, items: np.ndarray, now: float) -> int:
        state, first = self._inputs[port], self.gateway.nitems_read(port)
        tagged: dict[int, dict[str, Any]] = {}
        for tag in self.gateway.get_tags_in_window(port, 0, len(items)):
            tagged.setdefault(tag.offset - first, {})[pmt.write_string(tag.key)] = tag.value
        for index, phasor in enumerate(items.tolist()):
            if here := tagged.get(index):
                self._follow(state, here, len(items))
            if state.anchor is None:
                raise ValueError(f"input {port} has no rx_time tag, so its time is unknown")
            offset_s = state.anchor.fraction + state.since_anchor / state.frame_rate
            state.since_anchor += 1
            slot = round((state.anchor.second + offset_s) * self.frame_rate)
            if abs(state.anchor.second - slot / self.frame_rate + offset_s) <= SAME_TIME_S:
                item = _Item(phasor, state.marks, bool(here and tags.TRANSIENT in here))
                self._aligner.add(state.stream, slot / self.frame_rate, item, now)
            elif state.frame_rate == self.frame_rate:
                self._warnings.warn(
                    f"the frames of input {port} of align lie between those of the UTC grid of "
                    f"{self.frame_rate:g} a second, so they are left out"
                )
        self.gateway.consume(port, len(items))
        return len(items)

    def _follow(self, state: _Input, here: dict[str, Any], count: int) -> None:
        if state.anchor is None and _native.follows_keep_1_in_n(self.gateway):
            raise ValueError("Keep 1 in N shifts the time. Leave it out, as align thins a stream.")
        changes: dict[str, Any] = {}
        if tags.TIME in here:
            state.anchor, state.since_anchor = tags.Instant.from_pmt(here[tags.TIME]), 0
            changes["clock"] = "device"
        if tags.CLOCK in here:
            changes["clock"] = pmt.symbol_to_string(here[tags.CLOCK])
        if tags.LOCKED in here:
            changes["said_locked"] = pmt.eq(here[tags.LOCKED], pmt.PMT_T)
        changes |= {key: True for key in (tags.SYNCHROPHASOR, tags.ZONE_UNKNOWN) if key in here}
        state.marks = replace(state.marks, **changes)
        if tags.NOMINAL_FREQ in here:
            self._nominal_freq = self._nominal_freq or pmt.to_double(here[tags.NOMINAL_FREQ])
        stated = here.get(tags.FRAME_RATE)
        state.is_received |= stated is not None
        is_made_here = tags.SAMP_RATE in here and not state.is_received
        if is_made_here and state.marks.synchrophasor:
            stated = here[tags.SAMP_RATE]
        elif is_made_here and not self._rates.passes(
            self.gateway, count, self.frame_rate, self._nominal_freq
        ):
            raise ValueError(f"put a synchrophasor block before {state.stream.name}")
        if stated is not None:
            state.frame_rate = pmt.to_double(stated)
            if state.frame_rate != self.frame_rate:
                self._warnings.warn(
                    f"{state.stream.name} has {state.frame_rate:g} frames a second, so only those "
                    f"on the grid of {self.frame_rate:g} are used"
                )

    def _write(self, outputs: list[np.ndarray], now: float) -> int:
        made = 0
        while made < len(outputs[0]) and (row := self._row or self._aligner.pop(now)):
            slot, items = round(row[0] * self.frame_rate), row[1]
            gap = -1 if self._next_slot is None else slot - self._next_slot
            follows_on = 0 <= gap <= _LONGEST_FILL_S * self.frame_rate
            self._row = row if follows_on and gap else None
            if self._row:
                slot, items = slot - gap, [None] * len(items)
            else:
                self._add_tags(slot, [item for item in items if item], made, follows_on)
            for port, item in zip(outputs, items, strict=True):
                port[made] = item.phasor if item else _UNKNOWN
            self._next_slot, made = slot + 1, made + 1
        return made

    def _add_tags(self, slot: int, items: Sequence[_Item], index: int, follows_on: bool) -> None:
        ports, offset = range(len(self._inputs)), self.gateway.nitems_written(0) + index
        if not offset:
            tags.add_rate_tags(self, len(ports), 0, self.frame_rate, self._nominal_freq)
        if any(item.transient for item in items):
            tags.add_flag(self, ports, offset, tags.TRANSIENT)
        marks = _common_marks({item.marks for item in items})
        if follows_on and marks == self._tagged:
            return
        self._tagged = marks
        second = math.floor(slot / self.frame_rate)
        instant = tags.Instant(second) + (slot - second * self.frame_rate) / self.frame_rate
        tags.add_time_tags(self, len(ports), offset, instant, marks.clock)
        tags.add_flag(self, ports, offset, tags.LOCKED, marks.said_locked)
        for key in (tags.SYNCHROPHASOR, tags.ZONE_UNKNOWN):
            if getattr(marks, key):
                tags.add_flag(self, ports, offset, key)


def _common_marks(all_marks: set[_Marks]) -> _Marks:
    """The marks of a row. They stand on every output, so that they reach any angle between two."""
    synchrophasor = all(each.synchrophasor for each in all_marks)
    locked = all(tags.is_locked(each.clock, each.said_locked) for each in all_marks)
    clocks = {each.clock for each in all_marks}
    # The name "pps" would by itself claim a lock.
    clock = clocks.pop() if len(clocks) == 1 and (synchrophasor or not locked) else "device"
    zone_unknown = any(each.zone_unknown for each in all_marks)
    return _Marks(clock, locked and synchrophasor, synchrophasor, zone_unknown)
