# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's streaming estimator: ``Class(samp_rate, nominal_freq)`` with ``process(samples)``."""

import cmath
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .design import Design, Sampling
from .user_code import as_phasors, measured_settling, user_errors


def is_estimator_class(code: object) -> bool:
    """Tells a class with ``process``, perhaps with options from ``partial``, from a function."""
    inner = code.func if isinstance(code, partial) else code
    if inspect.isclass(inner) and not hasattr(inner, "process"):
        raise ValueError(f"the class {inner.__name__} needs a method process(self, samples)")
    return inspect.isclass(inner)


@dataclass(frozen=True)
class UserClass:
    """Stands in for a ``Method`` everywhere, since its kernel runs the user's class."""

    make: Callable[..., Any]
    name: str
    cycle_multiple = 1
    has_frequency = False

    def __str__(self) -> str:
        return self.name

    def design(self, samp_rate: float, nominal_freq: float, /, **options: Any) -> Design:
        cycle = Sampling(self.name, samp_rate, nominal_freq).cycle
        start = partial(self.start, samp_rate, nominal_freq, **options)
        settling = measured_settling(self.name, lambda tone: start()(tone), cycle)
        return Design(_native.python_kernel(lambda: _Channel(start, cycle, settling)), settling)

    def settling_samples(self, samp_rate: float, nominal_freq: float, /, **options: Any) -> int:
        return self.design(samp_rate, nominal_freq, **options).settling_samples

    def start(
        self, samp_rate: float, nominal_freq: float, /, **options: Any
    ) -> Callable[[NDArray[Any]], NDArray[np.complex64]]:
        """Makes an instance, and returns its ``process``, which gets a double-precision copy."""
        with user_errors(self.name):
            instance = self.make(samp_rate, nominal_freq, **options)

        def process(samples: NDArray[Any]) -> NDArray[np.complex64]:
            with user_errors(self.name):
                returned = instance.process(samples.astype(float))
            return as_phasors(self.name, returned, len(samples))

        return process


class _Channel:
    """Gives each unbroken run of one channel's samples to a new instance.

    After missing samples the output is NaN until that has settled. Its angles are turned so that
    they still refer to the stream's first sample.
    """

    def __init__(self, start: Callable[[], Any], cycle: float, settling: int) -> None:
        self._start, self._cycle, self._settling = start, cycle, settling
        self._process: Any = None
        self._position = self._settled_at = 0
        self._rotation = 1 + 0j

    def __call__(self, samples: NDArray[np.float32]) -> NDArray[np.complex64]:
        phasors = np.full(len(samples), complex(math.nan, math.nan), np.complex64)
        known = np.isfinite(samples)
        edges = np.flatnonzero(known[1:] != known[:-1]) + 1
        for first, stop in pairwise([0, *edges, len(samples)] if len(samples) else []):
            if not known[first]:
                self._process = None
                continue
            if self._process is None:
                self._restart(self._position + first)
            found = self._process(samples[first:stop])
            settled = min(max(first, self._settled_at - self._position), stop)
            phasors[settled:stop] = self._rotation * found[settled - first :]
        self._position += len(samples)
        return phasors

    def _restart(self, position: int) -> None:
        self._process = self._start()
        self._rotation = cmath.exp(-2j * math.pi * (position % self._cycle) / self._cycle)
        self._settled_at = position + self._settling if position else 0
