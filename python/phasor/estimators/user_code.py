# SPDX-License-Identifier: GPL-3.0-or-later
"""Calls a user's estimator: reports its errors in one line, and measures how it settles."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.once_log import OnceLog
from ..base.wording import shortened

CONVENTION = (
    "A phasor is RMS and stands still: √2·A·cos(ωt + φ), with t = 0 at the first sample, "
    "must give A·exp(jφ)"
)
_TONE_CYCLES = 20, 80, 320  # lengths of the test tone, until its second half has settled
_STILL_SETTLING_TVE = 0.001  # the error's fall from the tone's third quarter to its last
_TONE_PHASOR = 100 * np.exp(0.5j)  # any size and angle other than 1 and 0 would do
_SETTLED_TVE = 0.01  # the limit of IEC/IEEE 60255-118-1
_OTHER_CONVENTION_TVE = 0.2  # peak values for RMS, the least such slip, err by 0.29 or more
_LONGEST_CAUSE = 200  # characters
_once = OnceLog()

Estimator = Callable[[NDArray[np.float64]], NDArray[np.complex64]]
"""Gives the phasors of one whole channel, from a fresh start."""


def name_of_code(code: Callable[..., Any]) -> str:
    """Returns the name of a function or class, with any options that ``partial`` gave it."""
    inner, options = (code.func, code.keywords) if isinstance(code, partial) else (code, {})
    name = getattr(inner, "__name__", type(inner).__name__)
    return name + "".join(f":{key}={value}" for key, value in options.items())


@contextmanager
def user_errors(name: str) -> Iterator[None]:
    """Turns whatever the user's code raises into one line, with the place in the user's file."""
    try:
        yield
    except (Exception, SystemExit) as error:
        ours = Path(__file__).parent
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if Path(frame.filename).parent != ours]
        own = [frame for frame in theirs if frame.filename == theirs[0].filename]
        place = f" in line {own[-1].lineno}" if own else ""
        cause = f": {shortened(str(error), _LONGEST_CAUSE)}" if str(error) else ""
        raise ValueError(f"{name} raised {type(error).__name__}{place}{cause}") from error


def as_phasors(name: str, returned: Any, count: int) -> NDArray[np.complex64]:
    """Checks that the user's code returned a complex value for each of ``count`` samples."""
    try:
        result = np.asarray(returned)
    except ValueError:
        result = np.asarray(None)
    if result.shape != (count,) or result.dtype.kind != "c":
        found = f"{result.dtype} of shape {result.shape}"
        raise ValueError(
            f"{name} must return a complex phasor for each of its {count} samples, "
            f"but returned {found if result.ndim else type(returned).__name__}"
        )
    return result.astype(np.complex64)


def settling_on_a_tone(estimator: Estimator, cycle: float) -> int | None:
    """Returns the samples that a clean tone takes to settle, or None if it is misread."""
    for cycles in _TONE_CYCLES:
        carrier = np.exp(2j * np.pi * np.arange(round(cycles * cycle)) / cycle)
        error = abs(estimator(np.sqrt(2) * (_TONE_PHASOR * carrier).real) / _TONE_PHASOR - 1)
        late = error[len(error) // 2 :]
        third, last = (quarter.max() for quarter in np.array_split(late, 2))
        if np.isfinite(third) and not third - last > _STILL_SETTLING_TVE:
            break
    if not np.median(late) < _OTHER_CONVENTION_TVE:
        return None
    unsettled = ~(error <= np.nanmax(late) + _SETTLED_TVE)
    return int(np.flatnonzero(unsettled).max(initial=-1)) + 1


def measured_settling(name: str, estimator: Estimator, cycle: float) -> int:
    """Returns those samples. An estimator that misreads the tone gets a cycle, and a warning."""
    if (settling := settling_on_a_tone(estimator, cycle)) is None:
        _once.warn(f"{name} misreads a clean tone. {CONVENTION}")
        return round(cycle)
    return settling
