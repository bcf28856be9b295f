# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' experiments, and one of our own.

A study is a row of ``STUDIES`` and a module with ``METHODS``, its default methods, and
``run(methods, progress, *, setting=default, ...)``, which returns a ``Comparison``.
"""

import inspect
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ...base.keywords import keyword

if TYPE_CHECKING:
    from ..candidates import Methods
    from ..results import Comparison, Progress


@dataclass(frozen=True)
class Study:
    module: str
    summary: str


STUDIES = {
    "line-faults": Study("line_faults", "Overshoot in 13,770 line faults (Silva and Küsel)."),
    "distortion": Study("distortion", "GDSC and DFT on distorted phases (Dias Filho and others)."),
    "steps": Study("steps", "Steps of magnitude and frequency (Ouadi and others)."),
    "half-cycles": Study("half_cycles", "A fault's first half cycles (Bukh and others)."),
    "trip-times": Study("trip_times", "A transformer differential relay (Bukh and others)."),
    "345kv": Study("long_line", "Fourier, Walsh and Kalman on a 345 kV line (Coury and Brito)."),
    "hard-signals": Study("hard_signals", "Saturated CTs, off nominal, CVTs, inverters and arcs."),
}


def run_study(
    name: str,
    methods: "Methods | None" = None,
    progress: "Progress" = lambda share: None,
    **settings: Any,
) -> "Comparison":
    """Runs a study on its paper's methods, or on others.

    A method is a name, ``all``, ``name:option=value``, or your own function or class.
    Most studies take the settings ``nominal_freq`` and ``samples_per_cycle``, and
    those with simulated faults also ``noise``, ``harmonics`` and ``seed``.
    """
    if name not in STUDIES:
        raise ValueError(f"no study {name!r}. Choose from: {', '.join(STUDIES)}")
    study = import_module(f".{STUDIES[name].module}", __name__)
    known = list(inspect.signature(study.run).parameters)[2:]
    if unknown := [setting for setting in settings if setting not in known]:
        choices = ", ".join(map(keyword, known))
        raise ValueError(f"{name} has no setting {keyword(unknown[0])}. It has: {choices}")
    from ..candidates import candidates, settling_doubts

    methods = methods or study.METHODS
    result = study.run(methods, progress, **settings)
    rates = result.conditions["samples_per_cycle"], result.conditions["nominal_freq"]
    return replace(result, doubts=settling_doubts(candidates(methods, *rates)))
