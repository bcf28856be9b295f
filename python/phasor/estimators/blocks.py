# SPDX-License-Identifier: GPL-3.0-or-later
"""The single-phase blocks. Everywhere ``samp_rate`` is in S/s and ``nominal_freq`` in Hz."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from ..streams.tuning import Values
from . import fourier, kalman_gains, offset
from .design import Design, Sampling
from .designed_block import NativeBlock
from .methods import METHODS, MethodLike, lookup, options_of

_OPTIONS = tuple(dict.fromkeys(key for name in METHODS for key in options_of(name)))


class estimator(NativeBlock):
    """Any of ``METHODS``, with its ``options``: samples in, RMS phasors out.

    It has ``channels`` float inputs and as many complex outputs. A method that measures
    frequency adds an optional float output for each channel, in Hz. ``flux_fit`` adds one that
    is 1 where ``find_saturation`` is true.

    ``method`` may also be your own class. Each channel gets a ``Class(samp_rate, nominal_freq,
    **options)``, whose ``process(samples)`` returns a phasor for each sample, and a new one after
    missing samples. If it raises, the stream ends and ``error`` has the cause.
    """

    changeable = ("nominal_freq", "method", "options", *_OPTIONS)
    fixed = ("samp_rate", "channels")

    def __init__(
        self,
        method: MethodLike,
        samp_rate: float,
        nominal_freq: float,
        channels: int = 1,
        **options: Any,
    ) -> None:
        rates = {"samp_rate": samp_rate, "nominal_freq": nominal_freq}
        super().__init__(
            lookup(method).name, **rates, channels=channels, method=method, options=options
        )

    def set_method(self, method: MethodLike, **options: Any) -> None:
        """Changes the method, which starts from its default options and those given here."""
        self._set(method=method, **options)

    @staticmethod
    def _design(sampling: Sampling, channels: int, method: MethodLike, options: Values) -> Design:
        return lookup(method).design(sampling.samp_rate, sampling.nominal_freq, **options)

    @classmethod
    def _designed(cls, name: str, values: Values) -> tuple[Design, Sampling]:
        return super()._designed(lookup(values["method"]).name, values)

    @classmethod
    def _ports(cls, first: Values, values: Values) -> int:
        """A second output is NaN while the method has nothing of that kind to give."""
        old, new = lookup(first["method"]), lookup(values["method"])
        return 2 if old.name == new.name or (old.has_frequency and new.has_frequency) else 1

    @classmethod
    def _merged(cls, values: Values, changes: Values) -> Values:
        options = {key: changes.pop(key) for key in _OPTIONS if key in changes}
        values = super()._merged(values, changes)
        return values | {"options": {**(values["options"] or {}), **options}}

    def _value(self, name: str) -> Any:
        if name not in _OPTIONS:
            return super()._value(name)
        if name not in (options := options_of(self.method()) | self.options()):
            raise ValueError(f"{self.method()} has no option {name!r}")
        return options[name]


class recursive_dft(NativeBlock):
    """The full-cycle sliding DFT: the RMS phasor of one harmonic, free of all the others."""

    changeable = ("nominal_freq", "harmonic")
    _design = staticmethod(fourier.recursive_dft)

    def __init__(self, samp_rate: float, nominal_freq: float, harmonic: int = 1) -> None:
        super().__init__(
            "recursive_dft", samp_rate=samp_rate, nominal_freq=nominal_freq, harmonic=harmonic
        )


class modified_sine(NativeBlock):
    """The RMS phasor from two outputs of the sine filter: the DFT, one sample later."""

    changeable = ("nominal_freq",)
    _design = staticmethod(fourier.modified_sine)

    def __init__(self, samp_rate: float, nominal_freq: float) -> None:
        super().__init__("modified_sine", samp_rate=samp_rate, nominal_freq=nominal_freq)


class adaptive_mimic(NativeBlock):
    """The RMS phasor of a fault current, free of an offset that decays in 0.5 to 5 cycles.

    ``as_printed`` takes Silva and Küsel's rounded time constant in place of the exact one.
    """

    changeable = ("nominal_freq", "as_printed")
    _design = staticmethod(offset.adaptive_mimic)

    def __init__(self, samp_rate: float, nominal_freq: float, as_printed: bool = False) -> None:
        super().__init__(
            "adaptive_mimic", samp_rate=samp_rate, nominal_freq=nominal_freq, as_printed=as_printed
        )


class kalman(NativeBlock):
    """A Kalman filter: an RMS phasor for each of ``harmonics``, then the DC offset as a float.

    All outputs but the first are optional. ``tau_cycles`` is the offset's time constant. The
    variances are per cycle, and only their ratios matter: a larger ``process_variance`` (of each
    phasor's parts) or ``dc_variance`` follows faster and passes more noise.
    """

    changeable = (
        "nominal_freq",
        "harmonics",
        "tau_cycles",
        "process_variance",
        "dc_variance",
        "measurement_variance",
    )
    _design = staticmethod(kalman_gains.kalman_bank)

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        harmonics: Sequence[int] = kalman_gains.PAPER_HARMONICS,
        tau_cycles: float = 2.0,
        process_variance: float = kalman_gains.PROCESS_VARIANCE,
        dc_variance: float = kalman_gains.DC_VARIANCE,
        measurement_variance: float = 1.0,
    ) -> None:
        super().__init__(
            "kalman",
            samp_rate=samp_rate,
            nominal_freq=nominal_freq,
            harmonics=harmonics,
            tau_cycles=tau_cycles,
            process_variance=process_variance,
            dc_variance=dc_variance,
            measurement_variance=measurement_variance,
        )

    @classmethod
    def _ports(cls, first: Values, values: Values) -> int:
        count, now = (np.size(each["harmonics"]) for each in (first, values))
        if now != count:
            raise ValueError(f"kalman has outputs for {count} harmonics, so it cannot take {now}")
        return count + 1


class _Filter(NativeBlock):
    def correction(self, freq: float | None = None) -> complex:
        """Turns the output's phasor into the input's, at ``freq`` in Hz or else at nominal."""
        sampling = Sampling(self.name(), self.samp_rate(), self.nominal_freq())
        freq = sampling.positive("freq", sampling.nominal_freq if freq is None else freq)
        return 1 / self._core(sampling).response(freq / sampling.samp_rate)


class mimic(_Filter):
    """Nulls a DC offset that decays in ``tau_cycles``, with a gain of 1 at nominal frequency."""

    changeable = ("nominal_freq", "tau_cycles")
    _design = staticmethod(offset.mimic)

    def __init__(self, samp_rate: float, nominal_freq: float, tau_cycles: float = 2.0) -> None:
        super().__init__(
            "mimic", samp_rate=samp_rate, nominal_freq=nominal_freq, tau_cycles=tau_cycles
        )

    def _core(self, sampling: Sampling) -> _native.Mimic:
        return _native.mimic_filter(sampling, self.tau_cycles())


class dc_removal(_Filter):
    """The high-pass (1 − z⁻¹)/(1 − αz⁻¹). ``alpha`` overrides its time constant, ``tau_cycles``."""

    changeable = ("nominal_freq", "tau_cycles", "alpha")
    _design = staticmethod(offset.dc_removal)

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        tau_cycles: float = 0.15,
        alpha: float | None = None,
    ) -> None:
        super().__init__(
            "dc_removal",
            samp_rate=samp_rate,
            nominal_freq=nominal_freq,
            tau_cycles=tau_cycles,
            alpha=alpha,
        )

    def _core(self, sampling: Sampling) -> _native.DcRemoval:
        return offset.dc_filter(sampling, self.tau_cycles(), self.alpha())
