# SPDX-License-Identifier: GPL-3.0-or-later
"""A transformer differential relay, as a block and as a function.

It is for analysis and the laboratory, not for tripping real breakers.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Any

import numpy as np
from gnuradio.gr.gateway import py_io_signature
from numpy.typing import ArrayLike, NDArray

from ...estimators.methods import MethodLike
from ...signals.record import Recording
from ..relay_block import RelayBlock
from .element import Element
from .on_record import differential_of_record
from .result import DifferentialResult, traces
from .settings import DifferentialSettings


def _also_on_records(
    on_arrays: Callable[..., DifferentialResult],
) -> Callable[..., DifferentialResult]:
    @wraps(on_arrays)
    def either(*arguments: Any, **keywords: Any) -> DifferentialResult:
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
) -> DifferentialResult:
    """Runs the relay on the currents of a two-winding transformer.

    For a record or its path, call ``differential(source, vector_group, hv_rated, lv_rated,
    method)``. The keywords ``hv`` and ``lv`` then name three channels each, unless there are just
    two sets of currents, and the file gives the rates. Its ratios are applied to match a
    nameplate's amperes.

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
    return DifferentialResult.of(
        traces(element, currents), np.arange(high.shape[1]) / samp_rate, chosen
    )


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
            return {"phases": trace.phases_at(at), "differential_pu": float(values[1][at])}

        self._announce("pickup", trace.picked_up.any(axis=0), facts)
        self._announce("trip", values[0], lambda at: facts(at) | {"tripped_by": trace.stage_at(at)})
