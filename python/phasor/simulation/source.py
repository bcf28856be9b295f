# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that gives a simulated line's currents and voltages without end."""

import math
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from .. import _native
from ..base.checks import require_number
from ..estimators.design import Sampling
from ..streams import tags
from ..streams.flowgraph import WORK_DONE, PythonBlock
from ..streams.gateway import LeanSync
from ..streams.tuning import Tunable, Values
from .bench import Bench, BenchSettings, circuit_of
from .ct import CurrentTransformer
from .line.running import CHANNELS
from .line.system import Fault, Line
from .recorder import ANTIALIAS_SHARE

_MOST_SAMPLES_PER_CYCLE = 20_000  # a megasample a second; a transient then takes 20 MB
_PACE_S = 0.02  # the longest wait, and so the longest that a message waits
_POLL_S = 1e-4  # between looks at a relay that is still reading
_PATIENCE_S = 1.0  # for that relay, which may be held up by a block that needs more samples


class three_phase_source(Tunable, PythonBlock, LeanSync, gr.sync_block):
    """Gives IA, IB, IC, VA, VB and VC at one end of the line of ``simulate``, without end.

    Six optional complex outputs follow, with the true phasors. Like those of ``simulate``, they
    include the anti-alias filter and no error of a CT. Any message on the port ``trip`` opens the
    breakers at both ends, each pole at its next current zero.

    Args:
        frequency: In Hz. Default: nominal.
        rocof: The frequency's ramp in Hz/s. It stops at half or twice nominal.
        load: Scales the difference between the sources' voltages, and so the load current. At 0
            only the line's charging current flows.
        unbalance: The sources' negative sequence, as a share of their positive one.
        harmonics: Size of each of the 3rd, 5th and 7th, as a share of each channel's load value.
        noise: RMS of white noise, likewise.
        ct_saturation_a: As in ``CurrentTransformer``, with ``ct_remanence``. 0 is an ideal CT.
        fault: Setting AG, BG, CG, AB, BC, CA, ABG, BCG, CAG or ABC starts that fault, and None
            clears it at a current zero. Either recloses tripped breakers.
        distance_km: Of the fault, from this end. A new place or resistance restarts the fault.
        resistance_ohm: From each faulted phase to ground, or else between each pair of them.
        inception_deg: Where the fault strikes on the local source's phase A voltage: 0 is its
            rising zero and 90 its peak.
        fault_s: After so many seconds a fault goes out by itself. Default: never.
        inception_s: No fault strikes before this time, and one given here strikes just then.
        line: The line and its sources. Default: 230 kV, 180 km.
        antialias_hz: As in ``simulate``.
        paced: Whether it keeps to real time, so that it needs no Throttle. If not, during a
            fault it waits for the blocks that can trip it, so a trip acts as soon as in real time.

    Everything down to ``fault_s`` can change while it runs, with no jump in phase.
    """

    changeable = (
        *("frequency", "rocof", "load", "unbalance", "harmonics", "noise"),
        *("ct_saturation_a", "ct_remanence"),
        *("fault", "distance_km", "resistance_ohm", "inception_deg", "fault_s"),
    )
    fixed = ("samp_rate", "nominal_freq", "line")
    names = ("IA", "IB", "IC", "VA", "VB", "VC")
    units = ("A", "A", "A", "V", "V", "V")

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        *,
        frequency: float | None = None,
        rocof: float = 0.0,
        load: float = 1.0,
        unbalance: float = 0.0,
        harmonics: float = 0.0,
        noise: float = 0.0,
        ct_saturation_a: float = 0.0,
        ct_remanence: float = 0.0,
        fault: str | None = None,
        distance_km: float = 60.0,
        resistance_ohm: float = 1.0,
        inception_deg: float = 0.0,
        fault_s: float | None = None,
        inception_s: float = 0.1,
        line: Line | None = None,
        antialias_hz: float | None = None,
        seed: int = 0,
        paced: bool = True,
    ) -> None:
        given, line = locals(), line or Line()
        Sampling("three_phase_source", samp_rate, nominal_freq)
        require_number("nominal_freq", nominal_freq, 1, 1000)
        require_number("samp_rate", samp_rate, 0, _MOST_SAMPLES_PER_CYCLE * nominal_freq)
        require_number("inception_s", inception_s, 0, 1e6)
        require_number("seed", seed, 0, 2**64)
        if not isinstance(line, Line):
            raise ValueError(f"line must be a phasor.Line, not {line!r}")
        values = {key: given[key] for key in self.changeable + self.fixed}
        values |= {"line": line, "frequency_requests": 0, "fault_requests": 0}
        self._in_force = self._apply(self, values, None)
        antialias_hz = ANTIALIAS_SHARE * samp_rate if antialias_hz is None else antialias_hz
        circuit = circuit_of(line, nominal_freq, antialias_hz, distance_km)
        self._bench = Bench(circuit, samp_rate, self._in_force, inception_s, int(seed))
        ports = [np.float32] * CHANNELS + [np.complex64] * CHANNELS
        super().__init__("three_phase_source", None, py_io_signature(1, len(ports), ports))
        self._tune(values, self._in_force)
        self._samp_rate, self._nominal_freq, self._paced = samp_rate, nominal_freq, paced
        self._ready: list[np.ndarray] = [np.zeros(0)]
        self._origin: tags.Instant | None = None
        self._count, self._due_s, self._tagged = 0, 0.0, False
        self._loop_has_read = False
        self.message_port_register_in(pmt.intern("trip"))
        self.set_msg_handler(pmt.intern("trip"), self._on_trip)
        # Otherwise the scheduler rests for 250 ms after each call that made nothing.
        self.set_blkd_input_timer_value(0)

    @property
    def breaker_closed(self) -> bool:
        """This is false from when the last pole has opened until the reclosure."""
        return self._bench.breaker_closed

    @classmethod
    def _merged(cls, values: Values, changes: Values) -> Values:
        counted = [f"{key}_requests" for key in ("frequency", "fault") if key in changes]
        return values | changes | {key: values[key] + 1 for key in counted}

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> BenchSettings:
        own = dict(values)
        _, nominal, line = (own.pop(key) for key in cls.fixed)
        frequency = own.pop("frequency") or nominal
        require_number("frequency", frequency, nominal / 2, 2 * nominal)
        require_number("distance_km", own["distance_km"], 0, line.length_km)
        kind = str(own.pop("fault") or "none").upper()
        place = own.pop("distance_km"), own.pop("resistance_ohm")
        fault = Fault("AG" if kind == "NONE" else kind, *place)
        saturation_a = own.pop("ct_saturation_a")
        ct = CurrentTransformer(saturation_a or 1, own.pop("ct_remanence"))
        return BenchSettings(
            frequency,
            ct=ct if saturation_a else None,
            fault=None if kind == "NONE" else fault,
            **own,
        )

    def _on_trip(self, message: Any) -> None:
        self._take_up_change()
        self._bench.trip()

    def _take_up_change(self) -> None:
        if (wanted := self._tuner.state) is not self._in_force:
            self._bench.change(wanted)
            self._in_force = wanted

    def start(self) -> bool:
        self._due_s, self._tagged = time.monotonic(), False
        return True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._paced and self.is_unread():
            return WORK_DONE
        if self._paced and (early_s := self._due_s - time.monotonic()) > 0:
            # What a call makes is lost if the flowgraph is locked meanwhile, so this only waits.
            time.sleep(min(early_s, _PACE_S))
            return 0
        if not len(self._ready[0]) or len(self._ready) < len(outputs):
            if not self._paced and not self._loop_has_read and self._wait_for_the_loop():
                # Messages are delivered between two calls.
                self._loop_has_read = True
                return 0
            one_cycle, self._loop_has_read = self._paced or self._loop_has_read, False
            self._count += len(self._ready[0])
            self._take_up_change()
            samples, phasors = self._bench.next_samples(one_cycle, len(outputs) > CHANNELS)
            self._ready = [*samples, *(() if phasors is None else phasors)]
        if not self._tagged:
            self._tag(len(outputs))
        count = min(len(self._ready[0]), len(outputs[0]))
        for port, ready in zip(outputs, self._ready, strict=False):
            port[:count] = ready[:count]
        self._ready = [ready[count:] for ready in self._ready]
        self._count += count
        self._due_s += count / self._samp_rate
        return count

    def _wait_for_the_loop(self) -> bool:
        """In a fault, lets the blocks that can trip read all so far. Returns False if none can."""
        if not self._bench.awaits_trip or _native.loop_is_busy(self.gateway, "trip") is None:
            return False
        deadline = time.monotonic() + _PATIENCE_S
        while _native.loop_is_busy(self.gateway, "trip") and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return True

    def _tag(self, ports: int) -> None:
        """A paced stream starts on a whole cycle of the system's time, and any other at 0."""
        self._tagged, item = True, self.nitems_written(0)
        if self._origin is None:
            now = tags.Instant() + (time.time() if self._paced else 0)
            cycles = math.floor(now.fraction * self._nominal_freq)
            self._origin = tags.Instant(now.second, cycles / self._nominal_freq)
        stamp = self._origin + self._count / self._samp_rate
        clock = "system" if self._paced else "record"
        tags.add_time_tags(self, ports, item, stamp, clock, self._origin)
        tags.add_rate_tags(self, ports, item, self._samp_rate, self._nominal_freq)
