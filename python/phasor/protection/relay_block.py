# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the relays' blocks, with settings that change and messages of pickups and trips."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..streams.flowgraph import PythonBlock
from ..streams.tags import RateCheck
from ..streams.timeline import Timeline
from ..streams.tuning import Tunable, Values

_MEASURING = ("nominal_freq", "method", "method_options")
# GRC connects a message port by its label, and there "trip" is the stream output.
_PORT_NAMES = {"pickup": ("pickup",), "trip": ("trip", "tripped")}


class RelayBlock(Tunable, PythonBlock, gr.sync_block):
    """A block with six float inputs. A subclass gives ``_new_relay`` and ``_decide``.

    A relay's ``adopt`` takes the settings of another, and keeps its own memory and timers. Only
    another way of measuring makes it start afresh.
    """

    fixed = ("samp_rate",)

    def __init__(self, name: str, outputs: Any, **values: Any) -> None:
        self._relay = self._new_relay(**values)
        super().__init__(name, [np.float32] * 6, outputs)
        self._tune(values, (self._relay, values))
        self._in_force = self._tuner.state
        self._timeline, self._count = Timeline(values["samp_rate"]), 0
        self._rates = RateCheck()
        # The lowest level that was announced, and the last sample at which there was any.
        self._announced = dict.fromkeys(("pickup", "trip"), (0, -np.inf))
        for port in self._announced:
            for name in _PORT_NAMES[port]:
                self.message_port_register_out(pmt.intern(name))

    @staticmethod
    def _new_relay(*_: Any, **__: Any) -> Any:
        raise NotImplementedError

    def _decide(self, samples: NDArray[np.float32], outputs: list[np.ndarray]) -> None:
        raise NotImplementedError

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> Any:
        return cls._new_relay(**values), values

    def start(self) -> bool:
        if self._count:
            # A lock or a stop drops samples, and the jump in the waveforms would look like a fault.
            self._relay = self._new_relay(**self._in_force[1])
        self._timeline.earlier_items = self._count
        return True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if (wanted := self._tuner.state) is not self._in_force:
            (relay, values), before = wanted, self._in_force[1]
            if all(repr(values[key]) == repr(before[key]) for key in _MEASURING):
                self._relay.adopt(relay)
            else:
                self._relay = relay
            self._in_force = wanted
        values = self._in_force[1]
        count = self._timeline.follow(self.gateway, len(outputs[0]))
        ports = self._rates.screen(self, inputs, count, values["samp_rate"], values["nominal_freq"])
        self._decide(np.array(ports), [out[:count] for out in outputs])
        self._count += count
        return count

    def _announce(self, port: str, levels: NDArray, facts: Callable[[int], Values]) -> None:
        """Sends a message where the level leaves 0, or falls to a lower zone.

        An element may flicker as it picks up, so it is new only after a whole cycle at rest.
        """
        values = self._in_force[1]
        cycle = values["samp_rate"] / values["nominal_freq"]
        up = np.flatnonzero(levels)
        if not len(up):
            return
        lowest, last = self._announced[port]
        rested = np.diff(self._count + up, prepend=last) > cycle
        changed = np.diff(levels[up].astype(int), prepend=0) != 0
        for at, anew in zip(up[rested | changed].tolist(), rested[rested | changed], strict=True):
            if not anew and levels[at] >= lowest:
                continue
            lowest = levels[at]
            time_s = float(self._timeline.time_of(self._count + at))
            unix_s = float(self._timeline.origin + time_s)
            when = {"event": port, "sample": self._count + at, "time_s": time_s, "unix_s": unix_s}
            for name in _PORT_NAMES[port]:
                self.message_port_pub(pmt.intern(name), pmt.to_pmt(when | facts(at)))
        self._announced[port] = lowest, self._count + up[-1]
