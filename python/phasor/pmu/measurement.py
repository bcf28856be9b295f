# SPDX-License-Identifier: GPL-3.0-or-later
"""The PMU as a block and as a function. Both run the same kernel."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from ..base.atomic import FilePath
from ..base.results import Result
from ..estimators import estimate
from ..estimators.methods import MethodLike, lookup
from ..estimators.user_methods import UserMethod
from ..signals.record import Channel
from ..streams.flowgraph import CppBlock
from ..streams.tuning import Tunable, Values
from . import filters
from .adapter import adapt
from .settings import PmuSettings

log = logging.getLogger(__name__)

# Many rows of so few samples are a table with a column for each channel.
_FEW_CHANNELS = 16
# 50 and 60 Hz lie 10 Hz apart, and no grid strays by more than 2.
_NEAR_THE_OTHER_NOMINAL_HZ = 8


@dataclass(frozen=True)
class Synchrophasors(Result):
    """A PMU's frames. NaN stands for a value that is unknown or has not settled."""

    time: NDArray[np.float64]
    """The instant that each frame describes, in seconds from the first sample."""
    phasors: NDArray[np.complex64]
    """RMS, ``[frame, channel]``."""
    positive_sequence: NDArray[np.complex64] | None
    """Of the three phases; None for one."""
    frequency: NDArray[np.float32]
    """Hz."""
    rocof: NDArray[np.float32]
    """Hz/s."""
    transient: NDArray[np.bool_]
    """Which frames have a step of the phases in their window. Their frequency and ROCOF are those
    of the step, and not of the power system. For half a second after a step, any frame with a
    ROCOF over 5 Hz/s counts too."""

    @property
    def valid(self) -> NDArray[np.bool_]:
        """Which frames hold every value."""
        return np.isfinite(self.frequency) & np.isfinite(self.phasors).all(axis=1)

    def plot(self, path: FilePath | None = None) -> Any:
        """Frequency, ROCOF and phasors, as a figure. It is saved if there is a ``path``."""
        from ..plots.results import plotted
        from ..plots.synchrophasors import PmuPicture
        from ..signals.panels import panels_of

        names, phasors = [f"row {k}" for k in range(self.phasors.shape[1])], self.phasors
        if self.positive_sequence is not None:
            names, phasors = [*names, "positive"], np.c_[phasors, self.positive_sequence]
        frame_rate = 1 / self.time[1] if len(self.time) > 1 else 1
        picture = PmuPicture(panels_of([Channel(name) for name in names]), frame_rate)
        picture.add(self.time, phasors, self.frequency, self.rocof, self.transient)
        return plotted(picture.draw, "synchrophasors", path=path, inches=(10, 9))


class synchrophasor(Tunable, CppBlock, _native.pmu_block):
    """A PMU of class ``"P"``, ``"M"`` or ``"PM"``, at ``frame_rate`` frames a second.

    The default is a frame a cycle, which is the only rate of PM, both classes in one stream.

    It has a float input for each of its ``channels``. The first ``phases`` of them (3 if there
    are as many, or else 1) give the frequency. Its outputs carry one item a frame: a phasor for
    each channel, the positive sequence if there are three phases, frequency in Hz, ROCOF in Hz/s.
    ``method`` is one of ``METHODS``, or a class as for ``estimator``, in place of the filter.

    Frames lie on the UTC grid that the ``rx_time`` tags of the first input define. Each leaves
    with the last sample that it needs, ``latency_s`` after its instant. One whose window
    holds a step has the tag ``transient``.
    """

    changeable = ("nominal_freq", "perf_class", "method")
    fixed = ("samp_rate", "channels")
    _traces: Iterable[NDArray] | None = None

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        perf_class: str = "P",
        frame_rate: float | None = None,
        channels: int = 3,
        phases: int | None = None,
        method: MethodLike | None = None,
    ) -> None:
        settings = PmuSettings.checked(
            samp_rate, nominal_freq, perf_class, frame_rate, channels, phases, method
        )
        kernel = make_kernel(settings, channels, self._traces)
        super().__init__(kernel)
        self.frame_rate = settings.frame_rate
        self.phases = settings.phases
        self._tune(vars(settings) | {"channels": channels}, (settings, kernel))

    @property
    def latency_s(self) -> float:
        """How long after its instant a frame leaves."""
        return self._tuner.state[1].latency / self._settings.samp_rate

    @property
    def _settings(self) -> PmuSettings:
        return self._tuner.state[0]

    @property
    def _span_s(self) -> float:
        return self._tuner.state[1].span / self._settings.samp_rate

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> Any:
        settings = PmuSettings.checked(**values)
        block._retune(kernel := make_kernel(settings, values["channels"]))
        return settings, kernel


class OnRecord(synchrophasor):
    """The block for a stream that is known beforehand, on which a user's function can run."""

    def __init__(self, traces: Iterable[NDArray], *arguments: Any) -> None:
        self._traces = traces
        super().__init__(*arguments)


def synchrophasors(
    x: ArrayLike,
    samp_rate: float,
    nominal_freq: float,
    perf_class: str = "P",
    frame_rate: float | None = None,
    *,
    phases: int | None = None,
    method: MethodLike | None = None,
) -> Synchrophasors:
    """The frames that ``synchrophasor`` would have sent by the last sample of ``x``.

    ``x`` is ``[channel, time]``, or ``[time]`` for one channel, and starts on a whole second.
    ``method`` may also be a function ``f(x, samp_rate, nominal_freq)`` of one channel's samples.
    """
    samples = np.atleast_2d(x)
    if samples.ndim != 2 or samples.dtype.kind not in "fiu":
        raise ValueError(
            f"x must hold real samples as [channel, time], but it is {samples.dtype} "
            f"of shape {samples.shape}"
        )
    channels = len(samples)
    if 0 < samples.shape[1] <= _FEW_CHANNELS < channels:
        raise ValueError(f"x must be [channel, time], but its shape is {samples.shape}. Give x.T.")
    settings = PmuSettings.checked(
        samp_rate, nominal_freq, perf_class, frame_rate, channels, phases, method
    )
    kernel = make_kernel(settings, channels, [samples])
    phasors, frequency, rocof, transient = kernel.process(samples)
    if kernel.refused_hz:
        log.warning("%s", out_of_range(settings, kernel.refused_hz))
    return Synchrophasors(
        time=np.arange(len(frequency)) / settings.frame_rate,
        phasors=phasors[:, :channels],
        positive_sequence=phasors[:, -1] if settings.phases == 3 else None,
        frequency=frequency,
        rocof=rocof,
        transient=transient,
    )


def out_of_range(settings: PmuSettings, found_hz: float) -> str:
    """Why the frames of a steady signal are invalid, and what would help."""
    f0, reach_hz = settings.nominal_freq, filters.design(settings)[1].range_hz
    advice = f"Check that the nominal frequency is {f0} Hz."
    if abs(found_hz - f0) < _NEAR_THE_OTHER_NOMINAL_HZ:
        advice = "A higher frame rate, or class P, reaches further."
    return (
        f"frames are invalid while the frequency is about {found_hz:.1f} Hz: class "
        f"{settings.perf_class} at {settings.frame_rate} frames a second measures "
        f"{f0 - reach_hz:.4g} to {f0 + reach_hz:.4g} Hz. {advice}"
    )


def make_kernel(
    settings: PmuSettings, channels: int, traces: Iterable[NDArray] | None = None
) -> Any:
    """A fresh kernel. ``.process(x)`` takes any further samples, and returns their frames.

    A user's function cannot stream, so its kernel serves only the stream that ``traces`` make up.
    Each is ``[channel, time]``, and the function sees it as a record of its own.
    """
    if settings.method is None:
        taps, response = filters.design(settings)
        design = _native_design(settings, response)
        return _native.pmu_kernel.with_taps(design, channels, taps.real, taps.imag)
    method, rates = lookup(settings.method), (settings.samp_rate, settings.nominal_freq)
    design = _native_design(settings, adapt(method, *rates))
    if traces is None or not isinstance(method, UserMethod):
        kernel = method.design(*rates).kernel
        return _native.pmu_kernel.with_method(design, channels, kernel, method.has_frequency)
    phasors, start = [], 0
    for trace in traces:
        found = np.full(trace.shape, np.nan, np.complex64)
        if np.isfinite(trace).any():
            estimate(trace, *rates, method, out=found)
            found *= np.exp(-2j * np.pi * settings.nominal_freq * start / settings.samp_rate)
        phasors.append(found)
        start += trace.shape[1]
    return _native.pmu_kernel.with_phasors(design, np.hstack(phasors))


def _native_design(settings: PmuSettings, response: filters.Response) -> Any:
    fields = dict(vars(response))
    if response.nulling:
        fields["nulling"] = _native.nuller_design(**vars(response.nulling))
    return _native.pmu_design(
        samp_rate=settings.samp_rate,
        nominal_freq=settings.nominal_freq,
        frame_rate=settings.frame_rate,
        phases=settings.phases,
        **fields,
    )
