# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that keeps the last cycles of the waveforms for the live page."""

import math
import threading
from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ...signals.record import Channel
from ...streams.flowgraph import PythonBlock
from ...streams.gateway import LeanSync
from ...streams.tags import RateCheck
from ..staleness import Staleness

_KEPT_CYCLES = 4  # the page shows three, from a zero crossing in the first
_MOST_POINTS_A_CYCLE = 256  # enough for the 50th harmonic to look like a wave
_MOST_POINTS = 32_768  # of all channels: 128 kB a message


class WaveformTap(PythonBlock, LeanSync, gr.sync_block):
    """A float port for each of ``names``."""

    def __init__(
        self, samp_rate: float, nominal_freq: float, names: Sequence[str], units: Sequence[str]
    ) -> None:
        super().__init__(name="waveform_tap", in_sig=[np.float32] * len(names), out_sig=None)
        self.channels = list(map(Channel, names, units))
        length = math.ceil(_KEPT_CYCLES * samp_rate / nominal_freq)
        most_points = min(_KEPT_CYCLES * _MOST_POINTS_A_CYCLE, _MOST_POINTS // len(names))
        self._step = math.ceil(length / most_points)
        self.point_rate = samp_rate / self._step
        self._kept = np.full((len(names), length), np.nan, np.float32)
        self._rates, self._rate_check = (samp_rate, nominal_freq), RateCheck()
        self._lock = threading.Lock()
        self.staleness, self.count = Staleness(samp_rate), 0
        """``count`` is of all samples so far."""

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        inputs = self._rate_check.screen(self, inputs, len(inputs[0]), *self._rates)
        count = min(len(inputs[0]), self._kept.shape[1])
        with self._lock:
            self._kept[:, :-count] = self._kept[:, count:]
            self._kept[:, -count:] = [port[-count:] for port in inputs]
        self.count += len(inputs[0])
        self.staleness.note_arrival()
        return len(inputs[0])

    def newest(self) -> np.ndarray:
        """``[channel, time]``, at ``point_rate`` points a second."""
        with self._lock:
            return self._kept[:, :: self._step].copy()
