# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own estimator: a function ``f(x, samp_rate, nominal_freq)`` of one channel's samples."""

import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .method_options import parse_options
from .user_classes import UserClass, is_estimator_class
from .user_code import as_phasors, measured_settling, user_errors

IN_A_FILE = re.compile(r"(.+?\.py)(?::(.*))?", re.DOTALL)
"""Matches ``FILE.py:NAME``, with any options after it."""


@dataclass(frozen=True)
class UserMethod:
    """Stands in for a ``Method`` wherever a channel's samples are all at hand."""

    function: Callable[..., ArrayLike]
    name: str
    cycle_multiple = 1
    has_frequency = False

    def __str__(self) -> str:
        return self.name

    def design(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"{self.name} is a function of a whole channel, so it runs on records and arrays, "
            "but not in a block or on a live input. Write a class with process(samples) for those"
        )

    def phasors(
        self, x: ArrayLike, samp_rate: float, nominal_freq: float, /, **options: Any
    ) -> NDArray[np.complex64]:
        """Runs the function on a copy of one channel, in double precision."""
        samples = np.array(x, float)
        with user_errors(self.name):
            returned = self.function(samples, samp_rate, nominal_freq, **options)
        return as_phasors(self.name, returned, len(samples))

    def settling_samples(self, samp_rate: float, nominal_freq: float, /, **options: Any) -> int:
        """Measures the settling on a clean tone, and warns if the function misreads that."""
        return measured_settling(
            self.name,
            lambda x: self.phasors(x, samp_rate, nominal_freq, **options),
            samp_rate / nominal_freq,
        )


def from_argument(text: str) -> str | UserMethod | UserClass:
    """Reads a method from the command line, where ``FILE.py:NAME`` runs that file.

    Nothing but a command's argument may come here, so that no record or settings file runs code.
    """
    if not (match := IN_A_FILE.fullmatch(text)):
        return text
    path, (name, *items) = Path(match[1]), (match[2] or "").split(":")
    if not name:
        raise ValueError(f"name a function or class in {path}, as in {path}:my_estimator")
    function = getattr(_module(path.resolve(), path.read_bytes()), name, None)
    if not callable(function):
        raise ValueError(f"{path} has no function {name!r}, nor such a class")
    options, label = parse_options(items), f"{path.name}:{match[2]}"
    if is_estimator_class(function):
        return UserClass(partial(function, **options), label)

    def off_stdout(*arguments: Any, **more: Any) -> Any:
        with redirect_stdout(sys.stderr):
            return function(*arguments, **options | more)

    return UserMethod(off_stdout, label)


@cache
def _module(path: Path, source: bytes) -> ModuleType:
    """Runs the file, which may import its neighbours as a script does."""
    module = ModuleType(f"user_method_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    # A class runs beside the thread that writes our data, so stdout cannot be redirected for it.
    vars(module)["print"] = partial(print, file=sys.stderr)
    sys.path.append(str(path.parent))
    with user_errors(path.name), redirect_stdout(sys.stderr):
        exec(compile(source, path, "exec"), vars(module))
    return module
