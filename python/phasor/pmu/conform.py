# SPDX-License-Identifier: GPL-3.0-or-later
"""The function ``conform`` and its result."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..base.atomic import FilePath
from ..base.checks import require_number
from ..estimators.methods import MethodLike, label_of
from .conformance import Check, Outcome, run_tests
from .settings import PmuSettings

SAMPLES_A_CYCLE = 128
"""Enough for the 50th harmonic, and a multiple of what any estimator needs."""
_MOST_SHOWN = 4  # checks in a result's text


@dataclass(frozen=True, repr=False)
class Conformance:
    """How a PMU did in the standard's tests."""

    perf_class: str
    checks: tuple[Check, ...]
    """One for each quantity of each test. Class PM has that of class P or M, whichever took more
    of its limit."""
    title: str
    """What was tested, in a line."""
    _outcomes: tuple[Outcome, ...] = field(compare=False)

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def plot(self, path: FilePath | None = None) -> Any:
        """Each test's errors, as a matplotlib figure. It is saved if there is a ``path``."""
        from ..plots.results import plotted

        return plotted(draw_conformance, [self], path=path)

    def __repr__(self) -> str:
        failed = sum(not check.passed for check in self.checks)
        outcome = f"FAIL, {failed} of" if failed else "PASS, none of"
        worst = sorted(self.checks, key=lambda check: -check.share)[:_MOST_SHOWN]
        return "\n".join(
            [
                self.title,
                f"class {self.perf_class}: {outcome} {len(self.checks)} limits exceeded. Worst:",
                *(f"  {check}" for check in worst),
            ]
        )


def draw_conformance(figure: Any, runs: list[Conformance]) -> None:
    """Draws the errors of one class or several into a matplotlib figure."""
    from ..plots.conformance import ErrorCurves, draw_errors

    by_class: dict[str, list[ErrorCurves]] = {}
    for run in runs:
        for each in run._outcomes:
            tests = each.checks[0].limit_of
            both = "" if tests == run.perf_class else f", in the tests of class {tests}"
            passed = all(check.passed for check in each.checks)
            curves = ErrorCurves(each.test, passed, each.x_label, each.x, each.curves)
            by_class.setdefault(run.perf_class + both, []).append(curves)
    draw_errors(figure, runs[0].title, by_class)


def conform(
    method: MethodLike | None = None,
    perf_class: str = "P",
    *,
    nominal_freq: float = 50,
    samp_rate: float | None = None,
    frame_rate: float | None = None,
    phases: int = 3,
    snr_db: float | None = None,
) -> Conformance:
    """Runs the tests of IEC/IEEE 60255-118-1 for class ``"P"``, ``"M"`` or ``"PM"``, in simulation.

    ``method`` takes the place of the class's own filter. It is one of ``METHODS``, or a function
    ``f(x, samp_rate, nominal_freq)`` that returns a phasor for each of one channel's samples.
    By default there are 128 samples and one frame a cycle. With ``snr_db``, each phase gets white
    noise so far below its fundamental, the same in every run.
    """
    require_number("nominal_freq", nominal_freq, 50, 60)
    if snr_db is not None:
        require_number("snr_db", snr_db, 0, 200)
    samp_rate = SAMPLES_A_CYCLE * nominal_freq if samp_rate is None else samp_rate
    settings = PmuSettings.checked(
        samp_rate, nominal_freq, perf_class, frame_rate, 3, phases, method
    )
    outcomes = tuple(run_tests(settings, snr_db))
    checks: dict[tuple[str, str], Check] = {}
    for check in (check for outcome in outcomes for check in outcome.checks):
        key = check.test, check.quantity
        checks[key] = max(checks.get(key, check), check, key=lambda each: each.share)
    # Class M's tests are class P's and one more, so they give the order.
    order = {outcome.test: place for place, outcome in enumerate(outcomes)}
    ordered = sorted(checks.values(), key=lambda check: order[check.test])
    return Conformance(perf_class, tuple(ordered), _title(settings, snr_db), outcomes)


def _title(settings: PmuSettings, snr_db: float | None) -> str:
    return (
        f"{'PMU' if settings.method is None else label_of(settings.method)}: "
        f"{settings.nominal_freq} Hz, {settings.samp_rate:g} S/s, {settings.frame_rate} frames/s, "
        f"{'one phase' if settings.phases == 1 else 'three phases'}"
        f"{'' if snr_db is None else f', noise at {snr_db:g} dB'}"
    )
