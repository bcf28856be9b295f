# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own estimator: a function ``f(x, samp_rate, nominal_freq)`` of one channel's samples."""

import logging
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.wording import shortened
from .method_options import parse_options

IN_A_FILE = re.compile(r"(.+?\.py)(?::(.*))?", re.DOTALL)
"""``FILE.py:function``, with any options after it."""

# A clean tone shows how long a function takes to settle, and whether it keeps the conventions.
_PROBE_CYCLES, _PROBE_PHASOR = 20, 100 * np.exp(0.5j)
# The standard's limit of TVE counts as settled. A slip of convention errs by 29 % or more.
_SETTLED, _ANOTHER_CONVENTION = 0.01, 0.2
_LONGEST_CAUSE = 200
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UserMethod:
    """Stands in for a ``Method`` wherever a channel's samples are all at hand."""

    function: Callable[..., ArrayLike]
    name: str
    cycle_multiple = 1
    has_frequency = False

    @classmethod
    def of(cls, function: Callable[..., ArrayLike]) -> "UserMethod":
        inner = function.func if isinstance(function, partial) else function
        name = getattr(inner, "__name__", type(inner).__name__)
        options = function.keywords if isinstance(function, partial) else {}
        return cls(function, name + "".join(f":{key}={value}" for key, value in options.items()))

    def __str__(self) -> str:
        return self.name

    def design(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"{self.name} is a function of a whole channel, so it runs on records and arrays, "
            "but not in a block or on a live input"
        )

    def phasors(
        self, x: ArrayLike, samp_rate: float, nominal_freq: float, /, **options: Any
    ) -> NDArray[np.complex64]:
        """Runs the function on a copy of one channel, in double precision."""
        samples = np.array(x, float)
        with _user_errors(self.name):
            returned = self.function(samples, samp_rate, nominal_freq, **options)
        try:
            result = np.asarray(returned)
        except ValueError:
            result = np.asarray(None)
        if result.shape != np.shape(x) or result.dtype.kind != "c":
            found = f"{result.dtype} of shape {result.shape}"
            raise ValueError(
                f"{self.name} must return a complex phasor for each of its {np.size(x)} samples, "
                f"but returned {found if result.ndim else type(returned).__name__}"
            )
        return result.astype(np.complex64)

    def settling_samples(self, samp_rate: float, nominal_freq: float, /, **options: Any) -> int:
        """Measures the settling on a clean tone, and warns if the function misreads that."""
        cycle = samp_rate / nominal_freq
        turns = np.exp(2j * np.pi * np.arange(round(_PROBE_CYCLES * cycle)) / cycle)
        tone = np.sqrt(2) * (_PROBE_PHASOR * turns).real
        found = self.phasors(tone, samp_rate, nominal_freq, **options) / _PROBE_PHASOR
        late = found[len(found) // 2 :]
        if not np.median(abs(late - 1)) < _ANOTHER_CONVENTION:
            _warn_of_convention(self.name)
            return round(cycle)
        ripple = np.nanmax(abs(late - 1))
        return int(np.flatnonzero(~(abs(found - 1) <= ripple + _SETTLED)).max(initial=-1)) + 1


def from_argument(text: str) -> str | UserMethod:
    """Reads a method from the command line, where ``FILE.py:NAME`` runs that file.

    Nothing but a command's argument may come here, so that no record or settings file runs code.
    """
    if not (match := IN_A_FILE.fullmatch(text)):
        return text
    path, (name, *items) = Path(match[1]), (match[2] or "").split(":")
    if not name:
        raise ValueError(f"name a function in {path}, as in {path}:my_estimator")
    function = getattr(_module(path.resolve(), path.read_bytes()), name, None)
    if not callable(function):
        raise ValueError(f"{path} has no function {name!r}")
    options = parse_options(items)

    def off_stdout(*arguments: Any, **more: Any) -> Any:
        with redirect_stdout(sys.stderr):
            return function(*arguments, **options | more)

    return UserMethod(off_stdout, f"{path.name}:{match[2]}")


@cache
def _module(path: Path, source: bytes) -> ModuleType:
    """Runs the file, which may import its neighbours as a script does."""
    module = ModuleType(f"user_method_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))
    with _user_errors(path.name), redirect_stdout(sys.stderr):
        exec(compile(source, path, "exec"), vars(module))
    return module


@contextmanager
def _user_errors(name: str) -> Iterator[None]:
    """Turns whatever the user's code raises into one line, with the place in the user's file."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" in line {own[-1].lineno}" if own else ""
        cause = f": {shortened(str(error), _LONGEST_CAUSE)}" if str(error) else ""
        raise ValueError(f"{name} raised {type(error).__name__}{place}{cause}") from error


@cache
def _warn_of_convention(name: str) -> None:
    log.warning(
        "%s misreads a clean tone. A phasor is RMS and stands still: √2·A·cos(ωt + φ), with t = 0 "
        "at the first sample, must give A·exp(jφ)",
        name,
    )
