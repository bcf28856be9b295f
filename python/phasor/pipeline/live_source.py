# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that opens any input of the table inside a flowgraph."""

from __future__ import annotations

import numpy as np

from ..base.atomic import FilePath
from ..base.keywords import spelled_as
from ..estimators.design import Sampling
from ..live.acquisition import Acquisition
from ..live.blocks import BLOCK_KEYWORDS, AcquisitionSource, Calibrated
from ..live.output_queue import require_missing
from ..live.timing.grid import GridChunk
from ..signals.selection import Selection
from ..streams.flowgraph import WORK_DONE
from ..streams.kept_open import KeptOpen
from .inputs import Input, acquire


class live_source(Calibrated, AcquisitionSource):
    """Any live input of the command line, such as ``audio:hw:1`` or ``sv:eth0``, as a source.

    It has a float output for each of ``channels``, conditioned as by ``front_end``, at
    ``samp_rate``. ``input_samp_rate`` is the device's, which ``--samp-rate`` gives on the command
    line. ``missing`` is as in ``front_end``, and the other arguments are flags too.
    It opens the input at once.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        input: str,
        channels: Selection = None,
        *,
        input_samp_rate: float | None = None,
        pps_channel: int | None = None,
        settings: FilePath | None = None,
        channel_count: int | None = None,
        sample_format: str | None = None,
        baud: int | None = None,
        stream: str | None = None,
        simulated: bool = False,
        scl: FilePath | None = None,
        trust_clock: bool = False,
        missing: str = "nan",
    ) -> None:
        require_missing(missing)
        per_cycle = Sampling("live_source", samp_rate, nominal_freq).whole_cycle()
        given = Input(
            input,
            channels,
            samp_rate=input_samp_rate,
            settings_file=settings,
            pps_channel=pps_channel,
            channel_count=channel_count,
            sample_format=sample_format,
            baud=baud,
            stream=stream,
            simulated=simulated,
            scl=scl,
            trust_clock=trust_clock,
            nominal_freq=nominal_freq,
        )

        def open_input() -> Acquisition:
            with spelled_as(BLOCK_KEYWORDS):
                return acquire(given, per_cycle)

        self._kept = KeptOpen(open_input)
        super().__init__(self._kept.held, missing, whole_start=True)
        self._per_cycle, self._made = per_cycle, 0
        count = self._acquisition.channel_count
        self._offer_changes(count, settings=settings, trust_clock=trust_clock)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.error or self.is_unread():
            return WORK_DONE
        self._queue.add(self._take_up_change(self._acquisition.conditioner))
        # What a call makes is lost if the flowgraph is locked meanwhile, so one call only waits.
        room = outputs if self._queue else [port[:0] for port in outputs]
        made = super().work(inputs, room)
        self._made += max(made, 0)
        return made

    def start(self) -> bool:
        try:
            self._kept.resume()
        except (OSError, ValueError) as error:
            self.fail(error)
        if self._kept.held is not self._acquisition:
            self._acquisition, self.health = self._kept.held, self._kept.held.health
            self._in_force = None
            # The new stream begins on a whole cycle, and so angles keep their reference.
            shape = len(self.names), self._per_cycle + -self._made % self._per_cycle
            self._queue.clear()
            self._queue.add([GridChunk(np.full(shape, np.nan, np.float32), None, "system")])
        return True

    def stop(self) -> bool:
        self._kept.pause(self.has_finished())
        return True
