# SPDX-License-Identifier: GPL-3.0-or-later
"""The mho distance relay, on a record and as a block."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from gnuradio.gr.gateway import py_io_signature
from numpy.typing import NDArray

from ...base.atomic import FilePath
from ...base.results import Result
from ...base.wording import listed, printable
from ...estimators import estimate
from ...estimators.methods import MethodLike, lookup
from ...formats.reading import RecordLike, as_recording
from ...signals.line_model import LineModel
from ...signals.phase_selection import FAULT_TYPES, MEASURING_LOOP
from ...signals.selection import Selection
from ...signals.sequences import LOOPS
from ...signals.terminal import TerminalChannels, terminal_of
from ..relay_block import RelayBlock
from .line_choice import near_end
from .line_data import LineSettings, possible_lines
from .line_end import LineEnd
from .location import joined_doubts
from .mho import Decisions, MhoRelay
from .zones import METHOD, MIN_CURRENT_A, REACH, Zones, relays_zones

_SAMPLES_AT_ONCE = 1 << 15  # so that the arrays fit the cache
_LONGEST_TITLE = 70  # letters of a record's name in a plot


@dataclass(frozen=True, eq=False)
class DistanceResult(Result):
    """The relay's first trip. Times are in seconds from the record's first sample."""

    line: LineModel = field(repr=False)
    zones: Zones = field(repr=False)
    time: NDArray[np.float64] = field(repr=False)
    impedances: NDArray[np.complex64] = field(repr=False)
    """``[loop, time]`` in primary Ω, for AG, BG, CG, AB, BC and CA. NaN with too little current."""
    picked_up: NDArray[np.int8] = field(repr=False)
    """``[time]``: the lowest zone that holds the fault, or 0."""
    tripped: NDArray[np.int8] = field(repr=False)
    """``[time]``: the lowest zone that has timed out, or 0."""
    trip: bool = False
    trip_s: float | None = None
    zone: int | None = None
    """The zone that tripped, from 1."""
    fault_type: str | None = None
    """As the relay selected it. With no trip, this and the rest describe the longest pickup."""
    pickup_s: float | None = None
    """When any zone picked up."""
    pickup_zone: int | None = None
    """The lowest zone that held the fault."""
    impedance_ohm: complex | None = None
    """Of the faulted loop at the trip, in primary Ω."""
    swing_s: float | None = None
    """When a power swing first entered a zone and was blocked."""
    line_data: str | None = None
    """This and the next two are as in ``locate``."""
    relay_verdict: str | None = None
    doubt: str | None = None

    def plot(self, path: FilePath | None = None) -> Any:
        """The loops' impedances, as a matplotlib figure. It is saved if there is a ``path``."""
        from ...plots.results import plotted

        return plotted(draw_distance, self, path=path, inches=(11, 7.5))


def draw_distance(figure: Any, result: DistanceResult, name: str = "") -> None:
    """Draws the result into a matplotlib figure."""
    from ...plots.impedance import RelayRun, draw_impedances

    kind = result.fault_type
    run = RelayRun(
        time=result.time,
        loops=LOOPS,
        impedances=result.impedances,
        line_ohm=result.line.impedance,
        reach=result.zones.reach,
        ground_reach=result.zones.ground_reach or result.zones.reach,
        picked_up=result.picked_up,
        tripped=result.tripped,
        pickup_s=result.pickup_s,
        trip_s=result.trip_s,
        faulted_loop=MEASURING_LOOP[FAULT_TYPES.index(kind)] if kind else None,
        fault_ohm=result.impedance_ohm,
    )
    trip = f"trip in zone {result.zone} at {result.trip_s:.4f} s" if result.trip else "no trip"
    draw_impedances(figure, f"{printable(name)[:_LONGEST_TITLE]}: {trip}" if name else trip, run)


def distance(
    record: RecordLike,
    z1: complex | None = None,
    z0: complex | None = None,
    length_km: float | None = None,
    *,
    lines: FilePath | None = None,
    reach: Sequence[float] | None = None,
    delay_s: Sequence[float] | None = None,
    min_current_a: float = MIN_CURRENT_A,
    method: MethodLike = METHOD,
    method_options: Mapping[str, Any] | None = None,
    currents: Selection = None,
    voltages: Selection = None,
    ct_ratio: float | None = None,
    vt_ratio: float | None = None,
    samp_rate: float | None = None,
    nominal_freq: float | None = None,
) -> DistanceResult:
    """Runs a mho distance relay on a record of a line.

    Args:
        reach: Of each zone, as a share of the line. Default: that of the relay whose settings give
            the line, or else 0.8, 1.2 and 2.
        delay_s: Of each zone. Default: that relay's, or else 0, 0.4 and 1 s.
        min_current_a: A phase with fewer primary amperes is not measured.
        method: A name or a function ``f(x, samp_rate, nominal_freq)``.
        method_options: The method's own.

    The other arguments are those of ``locate``.
    """
    given = LineSettings(z1, z0, length_km, lines=lines)
    wiring = TerminalChannels(currents, voltages, ct_ratio, vt_ratio)
    recording = as_recording(record, samp_rate)
    end = near_end(recording, possible_lines(recording, given), wiring, nominal_freq)
    return relay_at(end, reach, delay_s, min_current_a, method, method_options)


def relay_at(
    end: LineEnd,
    reach: Sequence[float] | None = None,
    delay_s: Sequence[float] | None = None,
    min_current_a: float = MIN_CURRENT_A,
    method: MethodLike = METHOD,
    method_options: Mapping[str, Any] | None = None,
) -> DistanceResult:
    """Sets the relay for a line's end and runs it. The arguments are those of ``distance``."""
    assert end.data
    relay, line_data = end.recording.relay, end.line_data
    is_relays = reach is None and end.data.z1_is_relays
    if own := relays_zones(relay, end.terminal.nominal_freq) if relay and is_relays else None:
        zones = replace(own[0], min_current_a=min_current_a)
        zones = zones if delay_s is None else replace(zones, delay_s=delay_s)
        line_data = f"{line_data}; its zones are {own[1]}"
    else:
        zones = Zones(REACH if reach is None else reach, delay_s, min_current_a)
    doubts = [*end.data.doubts]
    if not end.terminal.has_zero_sequence:
        doubts.append("these channels have no zero sequence, so the loops to ground are wrong")
    if clipped := end.clipped(0, math.inf):
        doubts.append(f"clipping on {listed(clipped)} makes the impedances wrong")
    if end.has_gaps:
        doubts.append("samples are missing, and the relay starts afresh after them")
    if end.terminal.prefiltered:
        doubts.append("the record is already filtered, so a trip comes up to a cycle late")
    return replace(
        replay(end, zones, method, method_options),
        line_data=line_data,
        relay_verdict=end.relay_verdict,
        doubt=joined_doubts(*doubts),
    )


def replay(
    end: LineEnd,
    zones: Zones,
    method: MethodLike = METHOD,
    options: Mapping[str, Any] | None = None,
) -> DistanceResult:
    """Runs the relay on a line's end. It starts afresh after each gap in the record."""
    assert end.data
    line, own = end.data.line.uniform, end.terminal
    wiring = TerminalChannels(None, None, *own.ratios)
    multiple = lookup(method).cycle_multiple
    terminal = terminal_of(
        end.recording, own.currents, own.voltages, wiring, own.nominal_freq, multiple
    )
    chunks, times = [], []
    for waveform in terminal.waveforms:
        rate, count = waveform.samp_rate, waveform.samples.shape[1]
        relay = MhoRelay(
            rate, terminal.nominal_freq, line, zones, method, options, terminal.reversed_rotation
        )
        phasors = estimate(waveform.samples, rate, terminal.nominal_freq, method, **options or {})
        for start in range(0, count, _SAMPLES_AT_ONCE):
            chunks.append(relay.decide(phasors[:, start : start + _SAMPLES_AT_ONCE]))
        times.append(waveform.time_s + np.arange(count) / rate)
    time = np.concatenate(times)
    tripped, picked_up, types, impedances, blocked = (
        np.concatenate([getattr(chunk, name) for chunk in chunks], axis=-1)
        for name in ("tripped", "picked_up", "fault_type", "impedances", "blocked")
    )
    swing_s = float(time[blocked.argmax()]) if blocked.any() else None
    untripped = DistanceResult(line, zones, time, impedances, picked_up, tripped, swing_s=swing_s)
    edges = np.flatnonzero(np.diff(picked_up > 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    trip = int(np.argmax(tripped > 0)) if tripped.any() else None
    cycle = terminal.waveforms[0].samp_rate / terminal.nominal_freq
    if trip is not None:
        # A close fault trips before the estimates, and so the type, have settled.
        stop = min(stops[starts <= trip][-1], trip + round(cycle))
        start, span = starts[starts <= trip][-1], slice(trip, stop)
    elif np.max(stops - starts, initial=0) >= cycle / 2:
        longest = np.argmax(stops - starts)
        start, span = starts[longest], slice(starts[longest], stops[longest])
    else:
        return untripped
    kind = np.bincount(types[span]).argmax()
    seen = impedances[MEASURING_LOOP[kind], span]
    seen = seen[np.isfinite(seen)][: None if trip is None else 1]
    return replace(
        untripped,
        trip=trip is not None,
        trip_s=None if trip is None else float(time[trip]),
        zone=None if trip is None else int(tripped[trip]),
        fault_type=FAULT_TYPES[kind],
        pickup_s=float(time[start]),
        pickup_zone=int(np.bincount(picked_up[span]).argmax()),
        impedance_ohm=complex(np.median(seen.real), np.median(seen.imag)) if len(seen) else None,
    )


class _SampledRelay:
    """The relay behind its six estimators."""

    def __init__(self, relay: MhoRelay, kernel: Any) -> None:
        self._relay, self._kernels = relay, [kernel.clone() for _ in range(6)]

    def adopt(self, other: "_SampledRelay") -> None:
        self._relay.adopt(other._relay)

    def process(self, samples: NDArray[np.float32]) -> Decisions:
        pairs = zip(self._kernels, samples, strict=True)
        return self._relay.decide(np.stack([kernel.process(x)[0] for kernel, x in pairs]))


class distance_relay(RelayBlock):
    """A mho distance relay: IA, IB, IC, VA, VB and VC in, in primary amperes and volts.

    Its float output is the lowest zone that has timed out, or 0. Its optional complex output is
    the impedance in Ω of the loop that phase selection chose. The phase rotation is taken from the
    voltages. The settings are those of ``distance``. The message ports ``pickup`` and ``trip`` tell
    of each as it begins, and again if a lower zone follows.
    """

    changeable = (
        *("nominal_freq", "method", "method_options"),
        *("z1", "z0", "length_km", "reach", "delay_s", "min_current_a"),
    )

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        z1: complex,
        z0: complex,
        length_km: float,
        *,
        reach: Sequence[float] = REACH,
        delay_s: Sequence[float] | None = None,
        min_current_a: float = MIN_CURRENT_A,
        method: str = METHOD,
        method_options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(
            "distance_relay",
            py_io_signature(1, 2, [np.float32, np.complex64]),
            samp_rate=samp_rate,
            nominal_freq=nominal_freq,
            z1=z1,
            z0=z0,
            length_km=length_km,
            reach=reach,
            delay_s=delay_s,
            min_current_a=min_current_a,
            method=method,
            method_options=method_options,
        )

    @staticmethod
    def _new_relay(
        samp_rate: float, nominal_freq: float, method: str, method_options: Any, **settings: Any
    ) -> _SampledRelay:
        line = LineModel(*(settings.pop(name) for name in ("z1", "z0", "length_km")))
        relay = MhoRelay(
            samp_rate, nominal_freq, line, Zones(**settings), method, method_options, None
        )
        design = lookup(method).design(samp_rate, nominal_freq, **method_options or {})
        return _SampledRelay(relay, design.kernel)

    def _decide(self, samples: NDArray[np.float32], outputs: list[np.ndarray]) -> None:
        decisions = self._relay.process(samples)
        outputs[0][:] = decisions.tripped
        for output in outputs[1:]:
            output[:] = decisions.selected_impedance

        def facts(zones: NDArray[np.int8], at: int) -> dict[str, Any]:
            kind = decisions.fault_type[at]
            return {
                "zone": int(zones[at]),
                "fault_type": FAULT_TYPES[kind],
                "impedance_ohm": complex(decisions.impedances[MEASURING_LOOP[kind], at]),
            }

        for port, zones in ("pickup", decisions.picked_up), ("trip", decisions.tripped):
            self._announce(port, zones, partial(facts, zones))
