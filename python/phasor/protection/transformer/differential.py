# SPDX-License-Identifier: GPL-3.0-or-later
"""A transformer differential relay, as a block and as a function.

It is for analysis and the laboratory, not for tripping real breakers.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any

import numpy as np
from gnuradio.gr.gateway import py_io_signature
from numpy.typing import ArrayLike, NDArray

from ...base.atomic import FilePath
from ...base.results import Result
from ...estimators.methods import MethodLike
from ...signals.record import Recording
from ..relay_block import RelayBlock
from .element import BLOCKS, PROOFS, Element, Trace
from .settings import DifferentialSettings

_SAMPLES_AT_ONCE = 1 << 14  # so that the arrays fit the cache


@dataclass(frozen=True, eq=False)
class Verdict(Result):
    """What the relay made of a record."""

    trip: bool
    trip_s: float | None
    """From the first sample."""
    tripped_by: str | None
    """``restrained`` or ``high set``."""
    phases: str
    """Those that had picked up at the trip, such as ``AB``, named as on the HV side."""
    blocked_by: str | None
    """What held the relay for longest, if it picked up and never tripped: ``2nd harmonic``,
    ``5th harmonic``, ``current gaps`` or ``external fault``."""
    time: NDArray[np.float64]
    """Of the trace's samples, in seconds."""
    trace: Trace
    settings: DifferentialSettings

    @property
    def summary(self) -> str:
        """The verdict in one sentence."""
        if self.trip:
            phases = f"{'phases' if len(self.phases) > 1 else 'phase'} {', '.join(self.phases)}"
            return f"Trip at {self.trip_s:.4f} s by the {self.tripped_by} stage, in {phases}."
        if self.blocked_by:
            return f"No trip: picked up, but blocked by {self.blocked_by}."
        if self.trace.picked_up.any():
            return "No trip: picked up too briefly."
        if np.isnan(self.trace.differential_pu).all():
            return "No trip: there were too few unbroken cycles to measure."
        return "No trip: the currents stayed below the characteristic."

    def plot(self, path: FilePath | None = None) -> Any:
        """The trajectory, as a matplotlib figure. It is saved if there is a ``path``."""
        from ...plots.results import plotted

        return plotted(draw_differential, self, path=path, inches=(12, 6.5))

    @classmethod
    def of(
        cls, pieces: Sequence[Trace], time: NDArray[np.float64], settings: DifferentialSettings
    ) -> "Verdict":
        """Sums up the consecutive ``pieces`` of a trace."""
        columns = ([getattr(piece, field.name) for piece in pieces] for field in fields(Trace))
        trace = Trace(*(np.concatenate(column, axis=-1) for column in columns))
        if not trace.tripping.any():
            held = trace.blocked.sum(axis=1)
            blocked_by = BLOCKS[held.argmax()] if held.any() else None
            return cls(False, None, None, "", blocked_by, time, trace, settings)
        at = int(trace.tripping.argmax())
        stage, phases = _stage(trace, at), _phases(trace, at)
        return cls(True, float(time[at]), stage, phases, None, time, trace, settings)


def draw_differential(figure: Any, result: Verdict, name: str = "Transformer") -> None:
    """Draws the result into a matplotlib figure."""
    from ...plots.differential import DifferentialPicture

    trace, settings = result.trace, result.settings
    DifferentialPicture(
        time=result.time,
        differential_pu=trace.differential_pu,
        restraint_pu=trace.restraint_pu,
        harmonics={
            "2nd harmonic": (trace.second_harmonic, settings.second_harmonic),
            "5th harmonic": (trace.fifth_harmonic, settings.fifth_harmonic),
        },
        threshold=settings.threshold,
        pickup_pu=settings.pickup_pu,
        knee_pu=settings.knee_pu,
        high_set_pu=settings.high_set_pu,
        picked_up=trace.picked_up.any(axis=0),
        blocked=dict(zip(BLOCKS, trace.blocked, strict=True)),
        unblocked=dict(zip(PROOFS, trace.unblocked, strict=True)),
        tripping=trace.tripping,
    ).draw(figure, f"{name}, {settings.vector_group}. {result.summary}")


def _stage(trace: Trace, at: int) -> str:
    return "high set" if trace.high_set_trip[:, at].any() else "restrained"


def _phases(trace: Trace, at: int) -> str:
    return "".join(name for name, up in zip("ABC", trace.picked_up[:, at], strict=True) if up)


def traces(element: Element, currents: NDArray[np.floating]) -> list[Trace]:
    """Runs an element over ``currents[channel, time]``, in pieces that fit the cache."""
    starts = range(0, currents.shape[1], _SAMPLES_AT_ONCE)
    return [element.process(currents[:, start : start + _SAMPLES_AT_ONCE]) for start in starts]


def _also_on_records(on_arrays: Callable[..., Verdict]) -> Callable[..., Verdict]:
    @wraps(on_arrays)
    def either(*arguments: Any, **keywords: Any) -> Verdict:
        from .on_record import differential_of_record

        is_record = arguments and isinstance(arguments[0], str | os.PathLike | Recording)
        return (differential_of_record if is_record else on_arrays)(*arguments, **keywords)

    return either


@_also_on_records
def differential(
    hv: ArrayLike,
    lv: ArrayLike,
    samp_rate: float,
    nominal_freq: float,
    vector_group: str,
    hv_rated: float,
    lv_rated: float,
    method: MethodLike = "kalman",
    *,
    method_options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Verdict:
    """Runs the relay on the currents of a two-winding transformer.

    For a record or its path, call ``differential(source, vector_group, hv_rated, lv_rated,
    method)``. The keywords ``hv`` and ``lv`` then name three channels each, unless there are just
    two sets of currents, and the file gives the rates.

    Args:
        hv: Samples ``[phase, time]`` of phases A, B and C, counted into the transformer.
        lv: Likewise, and also counted into the transformer.
        samp_rate: In S/s, at least 12 samples a cycle.
        nominal_freq: In Hz.
        vector_group: Such as ``Yd11`` or ``Dyn5``.
        hv_rated: The rated RMS current, in the units of ``hv``.
        lv_rated: Likewise of ``lv``.
        method: Any of ``METHODS``, or a function ``f(x, samp_rate, nominal_freq)``.
        method_options: The method's own.
        settings: ``pickup_pu``, ``knee_pu``, ``slope1``, ``slope2``, ``high_set_pu``,
            ``second_harmonic``, ``fifth_harmonic``, ``cross_blocking``, ``external_blocking``,
            ``unblocking``.
    """
    chosen = DifferentialSettings(vector_group, hv_rated, lv_rated, **settings)
    high, low = np.asarray(hv), np.asarray(lv)
    real = {high.dtype.kind, low.dtype.kind} <= set("iuf")
    if not (real and high.shape == low.shape and high.shape[:-1] == (3,) and high.size):
        raise ValueError(
            "hv and lv must be real samples [phase, time] of three phases and one length, not "
            f"{high.dtype} of shape {high.shape} and {low.dtype} of shape {low.shape}"
        )
    currents = np.concatenate([high, low], dtype=np.float32)
    element = Element(samp_rate, nominal_freq, chosen, method, method_options, currents)
    return Verdict.of(traces(element, currents), np.arange(high.shape[1]) / samp_rate, chosen)


class differential_relay(RelayBlock):
    """The relay of ``differential``, with the same arguments, on streams.

    Its six float inputs are phases A, B and C of the HV side and then of the LV side. The first
    output is 1 while it trips, and otherwise 0. Two optional ones follow: the differential and the
    restraint current in pu, of the phase whose differential current is the largest. The
    message ports ``pickup`` and ``trip`` tell of each as it begins.
    """

    changeable = (
        "nominal_freq",
        "method",
        "method_options",
        *(field.name for field in fields(DifferentialSettings)),
    )

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        vector_group: str,
        hv_rated: float,
        lv_rated: float,
        method: str = "kalman",
        *,
        method_options: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(
            "differential_relay",
            py_io_signature(1, 3, [np.float32]),
            samp_rate=samp_rate,
            nominal_freq=nominal_freq,
            method=method,
            method_options=method_options,
            **vars(DifferentialSettings(vector_group, hv_rated, lv_rated, **settings)),
        )

    @property
    def settings(self) -> DifferentialSettings:
        return DifferentialSettings(
            *(self._value(each.name) for each in fields(DifferentialSettings))
        )

    @staticmethod
    def _new_relay(
        samp_rate: float, nominal_freq: float, method: str, method_options: Any, **settings: Any
    ) -> Element:
        chosen = DifferentialSettings(**settings)
        return Element(samp_rate, nominal_freq, chosen, method, method_options)

    def _decide(self, samples: NDArray[np.float32], outputs: list[np.ndarray]) -> None:
        trace = self._relay.process(samples)
        largest = trace.differential_pu.argmax(axis=0), np.arange(samples.shape[1])
        values = trace.tripping, trace.differential_pu[largest], trace.restraint_pu[largest]
        for output, value in zip(outputs, values, strict=False):
            output[:] = value

        def facts(at: int) -> dict[str, Any]:
            return {"phases": _phases(trace, at), "differential_pu": float(values[1][at])}

        self._announce("pickup", trace.picked_up.any(axis=0), facts)
        self._announce("trip", values[0], lambda at: facts(at) | {"tripped_by": _stage(trace, at)})
