# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of methods, which feeds the blocks, the arrays, the commands and the tests."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, TypeAlias

from . import cascade, fourier, kalman_gains, offset, onset_fit, restart, smart
from .design import Design, Sampling
from .method_options import frozen, parse_options
from .user_classes import UserClass, is_estimator_class
from .user_code import name_of_code
from .user_methods import IN_A_FILE, UserMethod


@dataclass(frozen=True)
class Method:
    """A design function, whose name is the method's and whose arguments are its options."""

    designer: Callable[..., Design]
    summary: str
    cycle_multiple: int = 1
    """Any rate with a multiple of this many samples per cycle, and at least 8, suits it."""
    has_frequency: bool = False
    preset: tuple[tuple[str, Any], ...] = ()
    """Options that came with the name, as in ``dft:window_cycles=0.5``."""

    @property
    def name(self) -> str:
        return self.designer.__name__

    @property
    def options(self) -> dict[str, Any]:
        """Returns each option with its default."""
        return _defaults(self.designer) | dict(self.preset)

    def design(self, samp_rate: float, nominal_freq: float, /, **options: Any) -> Design:
        """Designs are shared, so clone the kernel before it processes anything."""
        sampling = Sampling(self.name, samp_rate, nominal_freq)
        options = dict(self.preset) | self._checked(options)
        return _design(self.designer, sampling, **options)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        for option in options.keys() - self.options.keys():
            known = f"Choose from: {', '.join(self.options)}" if self.options else "It has none."
            raise ValueError(f"{self.name} has no option {option!r}. {known}")
        return {key: frozen(value) for key, value in options.items()}

    def settling_samples(self, samp_rate: float, nominal_freq: float, /, **options: Any) -> int:
        return self.design(samp_rate, nominal_freq, **options).settling_samples


_TABLE = (
    Method(fourier.dft, "least-squares Fourier over any window, at any sampling rate"),
    Method(fourier.half_cycle_dft, "the DFT over half a cycle: fast, but passes DC"),
    Method(fourier.recursive_dft, "the full-cycle sliding DFT"),
    Method(fourier.walsh, "square waves in place of sine and cosine", cycle_multiple=4),
    Method(fourier.cosine, "the cosine filter of many relays"),
    Method(fourier.modified_sine, "two outputs of the sine filter"),
    Method(offset.mimic_dft, "the DFT behind a mimic filter of fixed time constant"),
    Method(offset.adaptive_mimic, "modified sine behind a mimic that tracks the time constant"),
    Method(offset.partial_sum_dft, "the DFT less the offset that two partial sums show"),
    Method(fourier.les, "least error squares, with the offset as a ramp"),
    Method(cascade.gdsc, "a cascade of delayed-signal cancellations"),
    Method(smart.smart_dft, "the DFT, corrected for measured frequency", has_frequency=True),
    Method(smart.dc_removal_sdft, "the smart DFT behind a DC-removal filter", has_frequency=True),
    Method(kalman_gains.kalman, "a Kalman filter with DC and the 2nd and 5th harmonics"),
    Method(restart.kalman2, "a two-state Kalman filter for voltages, restarted at each event"),
    Method(restart.kalman3, "a three-state Kalman filter for currents, restarted at each event"),
    Method(onset_fit.subcycle, "a Bayesian fit from each event's onset: the fastest to settle"),
    Method(onset_fit.flux_fit, "subcycle, and the primary current behind a saturated CT"),
)
_BY_NAME = {method.name: method for method in _TABLE}

METHODS = tuple(_BY_NAME)
"""The names that ``estimator`` and ``estimate`` take."""


AnyMethod: TypeAlias = Method | UserMethod | UserClass
MethodLike: TypeAlias = str | Callable[..., Any] | AnyMethod
"""A name, with options after colons if any, a function ``f(x, samp_rate, nominal_freq)``,
or a class ``Class(samp_rate, nominal_freq)`` with ``process(samples)``."""


def lookup(method: MethodLike) -> AnyMethod:
    """Finds a method by its name, function or class. Text never names code here."""
    if isinstance(method, AnyMethod):
        return method
    if callable(method):
        kind = UserClass if is_estimator_class(method) else UserMethod
        return kind(method, name_of_code(method))
    if hasattr(method, "process"):
        raise ValueError(
            f"pass the class {type(method).__name__}, since each channel needs an instance"
        )
    name, *items = str(method).split(":")
    if IN_A_FILE.fullmatch(str(method)):
        raise ValueError(
            f"{method} names code, which only the command line may. Pass the code itself"
        )
    if name not in METHODS:
        raise ValueError(f"no method {name!r}. Choose from: {', '.join(METHODS)}")
    plain = _BY_NAME[name]
    return replace(plain, preset=tuple(plain._checked(parse_options(items)).items()))


def options_of(method: MethodLike) -> dict[str, Any]:
    """Returns each option with its default. A user's function states none."""
    return chosen.options if isinstance(chosen := lookup(method), Method) else {}


def label_of(method: MethodLike) -> str:
    """Returns the method's name for a table, a legend or JSON."""
    return method if isinstance(method, str) else lookup(method).name


@cache
def _defaults(designer: Callable[..., Design]) -> dict[str, Any]:
    """Caches the options' defaults, since reading a signature takes longer than a short DFT."""
    _, *parameters = inspect.signature(designer).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters}


@lru_cache(maxsize=64)
def _design(designer: Callable[..., Design], sampling: Sampling, /, **options: Any) -> Design:
    return designer(sampling, **options)
