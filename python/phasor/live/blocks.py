# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that put a live input into a flowgraph."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..base.atomic import FilePath
from ..base.keywords import spelled_as
from ..estimators.design import Sampling
from ..streams import tags
from ..streams.flowgraph import WORK_DONE, PythonBlock
from ..streams.gateway import LeanSync
from ..streams.tuning import Tunable, Values
from .acquisition import Acquisition
from .conditioner import Conditioner
from .feeds.feed import numbered_names
from .feeds.tagged import RATE_TAG, TagReader
from .health import Health
from .output_queue import OutputQueue, require_missing
from .settings import read_settings, require_channels, wire
from .timing import system_clock
from .timing.grid import GridChunk

_REPLACED_TAGS = (
    tags.TIME,
    tags.CLOCK,
    tags.ORIGIN,
    tags.LOCKED,
    RATE_TAG,
    tags.SAMP_RATE,
    tags.NOMINAL_FREQ,
)
BLOCK_KEYWORDS = {"samp_rate": "input_samp_rate", "settings_file": "settings"}


class Calibrated(Tunable):
    """A block with a conditioner. ``set_settings`` reads the file again, also by the same name."""

    changeable = ("settings", "trust_clock")
    _in_force: Any = None
    _channel_count: int

    @classmethod
    def _merged(cls, values: Values, changes: Values) -> Values:
        try:
            read = {"read": read_settings(changes["settings"])} if "settings" in changes else {}
        except OSError as error:
            raise ValueError(f"cannot read {error.filename}: {error.strerror}") from error
        return values | changes | read

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> Any:
        require_channels(values["read"], block._channel_count, cls.__name__)
        if values["trust_clock"] not in (True, False):
            raise ValueError(f"trust_clock must be True or False, not {values['trust_clock']!r}")
        return values["read"], bool(values["trust_clock"])

    def _offer_changes(self, channel_count: int, **values: Any) -> None:
        self._channel_count = channel_count
        self._tune(self._merged({}, values))

    def _take_up_change(self, conditioner: Conditioner) -> list[GridChunk]:
        if (wanted := self._tuner.state) is self._in_force:
            return []
        self._in_force = wanted
        return conditioner.change(*wanted)


class front_end(Calibrated, PythonBlock, gr.basic_block):
    """Brings a source's samples onto the UTC grid at ``samp_rate``, a whole number a cycle.

    It has ``channels`` inputs at ``input_samp_rate`` S/s, and a float output for each but the
    ``pps_channel``, which counts from 1. Time comes from the 1PPS, from ``rx_time`` tags
    or from the system clock, and the filter's delay is taken out. The output starts on the first
    whole cycle. Lost and clipped samples come out as NaN, and ``health`` counts them. For blocks
    with feedback, ``missing`` may be ``"hold"`` or ``"zero"``, and a ``missing`` tag then marks
    each such run. ``settings`` is the path of a settings file.
    ``trust_clock`` vouches that the source's or the system's clock is locked to UTC.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        input_samp_rate: float,
        channels: int = 1,
        *,
        pps_channel: int | None = None,
        settings: FilePath | None = None,
        complex_input: bool = False,
        trust_clock: bool = False,
        missing: str = "nan",
    ) -> None:
        require_missing(missing)
        with spelled_as({"channel_count": "channels"}):
            names = numbered_names(channels)
        measured = [number for number in range(1, channels + 1) if number != pps_channel]
        units = [""] * channels
        wiring = wire(names, units, read_settings(settings), measured, pps_channel, "front_end")
        self.health = Health("front_end")
        per_cycle = Sampling("front_end", samp_rate, nominal_freq).whole_cycle()
        with spelled_as(BLOCK_KEYWORDS):
            self._conditioner = Conditioner(
                input_samp_rate,
                nominal_freq,
                per_cycle,
                wiring,
                self.health,
                trust_clock=trust_clock,
                is_synchronised=system_clock.is_synchronised,
            )
        super().__init__(
            name="front_end",
            in_sig=[np.complex64 if complex_input else np.float32] * channels,
            out_sig=[np.float32] * len(wiring.rows),
        )
        self.names, self.units = wiring.names, wiring.units
        self._rows, self._ratio = wiring.rows, samp_rate / input_samp_rate
        self._reader = TagReader(input_samp_rate)
        self._queue = OutputQueue(samp_rate, nominal_freq, len(wiring.rows), missing)
        self._queue.bandwidth_hz = self._conditioner.bandwidth_hz
        self._rates, self._input_rates = tags.RateCheck(), (input_samp_rate, nominal_freq)
        self._taken = 0
        self._offer_changes(channels, settings=settings, trust_clock=trust_clock)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, room: int, ports: int) -> list[int]:
        return [1] * ports

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # Inputs stay unconsumed until their items are out, so that a stream's end loses none.
        if not self._taken:
            self._queue.add(self._take_up_change(self._conditioner))
            count = self._taken = min(map(len, inputs))
            ports = self._rates.screen(self, inputs, count, *self._input_rates)
            found = self.get_tags_in_window(0, 0, count)
            for chunk in self._reader.chunks(ports, self.nitems_read(0), found):
                self._queue.add(self._conditioner.push(chunk))
            self._pass_other_tags(count)
        made = self._queue.fill(self, outputs, self._conditioner.origin)
        if not self._queue:
            self.consume_each(self._taken)
            self._taken = 0
        return made

    def _pass_other_tags(self, count: int) -> None:
        for port, row in enumerate(self._rows):
            for tag in self.get_tags_in_window(row, 0, count):
                if pmt.write_string(tag.key) not in _REPLACED_TAGS:
                    before_end = (self.nitems_read(0) + count - tag.offset) * self._ratio
                    ahead = max(
                        round(len(self._queue) + self._conditioner.delay_items - before_end), 0
                    )
                    self.add_item_tag(port, self.nitems_written(0) + ahead, tag.key, tag.value)


class AcquisitionSource(PythonBlock, LeanSync, gr.sync_block):
    """Streams an acquisition, and closes it when the flowgraph stops."""

    def __init__(
        self, acquisition: Acquisition, missing: str = "nan", whole_start: bool = False
    ) -> None:
        wiring = acquisition.wiring
        super().__init__(name="live_source", in_sig=None, out_sig=[np.float32] * len(wiring.rows))
        self._acquisition = acquisition
        rates = acquisition.samp_rate, acquisition.nominal_freq
        self._queue = OutputQueue(
            *rates, len(wiring.rows), missing, whole_start, acquisition.unused
        )
        self._queue.bandwidth_hz = acquisition.conditioner.bandwidth_hz
        self.names, self.units = wiring.names, wiring.units
        self.health, self._unused = acquisition.health, acquisition.unused
        self.zone_unknown = acquisition.zone_unknown
        self.expect_frames = acquisition.expect_frames
        # Otherwise the scheduler rests for 250 ms after each call that made nothing.
        self.set_blkd_input_timer_value(0)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._queue:
            if (chunks := self._acquisition.read()) is None:
                return WORK_DONE
            self._queue.add(chunks)
        if self._unused and self._queue:
            tags.add_flag(self, self._unused, 0, tags.UNUSED)
            self._unused = []
        if self.zone_unknown and self._queue:
            tags.add_flag(self, range(len(outputs)), 0, tags.ZONE_UNKNOWN)
            self.zone_unknown = False
        return self._queue.fill(self.gateway, outputs, self._acquisition.conditioner.origin)

    def stop(self) -> bool:
        self._acquisition.close()
        return True
