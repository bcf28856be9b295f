# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor conform``: the standard's tests, as a table, JSON or curves."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import click

from ...estimators.methods import MethodLike, label_of
from ...pmu.conform import SAMPLES_A_CYCLE, conform
from ...pmu.conformance import Check
from ...pmu.settings import CLASSES, PmuSettings
from ..display.columns import aligned
from ..flags import options

FAILED = 1


@click.command(
    epilog=options.example(
        "conform --plot conformance.png",
        "conform --class M --nominal-freq 60 --frame-rate 30 --samp-rate 44100 --phases 1",
        "conform --class PM --snr-db 60",
        "conform --class P --method mine.py:my_estimator",
    )
)
@click.option(
    "--class",
    "perf_class",
    type=click.Choice(CLASSES, case_sensitive=False),
    metavar="P|M|PM",
    help="The class to test. PM must keep the limits of both. Default: P, then M.",
)
@options.method(None, "An estimator in place of the class's filter")
@click.option(
    "--nominal-freq",
    type=options.POSITIVE,
    default=50,
    show_default=True,
    metavar="HZ",
    help="50 or 60.",
)
@click.option(
    "--frame-rate", type=int, metavar="PER_SECOND", help="Frames a second. Default: one a cycle."
)
@click.option(
    "--samp-rate",
    type=options.POSITIVE,
    metavar="PER_SECOND",
    help=f"Samples a second. Default: {SAMPLES_A_CYCLE} a cycle.",
)
@click.option(
    "--phases",
    type=click.Choice(["1", "3"]),
    default="3",
    show_default=True,
    help="Of the test signals.",
)
@click.option(
    "--snr-db",
    type=float,
    metavar="DB",
    help="Add white noise to each phase, so far below its fundamental. Default: none.",
)
@options.plot
@options.as_json
def command(
    perf_class: str | None,
    method: MethodLike | None,
    nominal_freq: float,
    frame_rate: int | None,
    samp_rate: float | None,
    phases: str,
    snr_db: float | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Run the class P and M tests of IEC/IEEE 60255-118-1 on the PMU, or on an estimator.

    It prints each test's worst error as a share of its limit, and exits with 1 if any is over.
    This is a simulation, and no certificate.
    """
    classes = [perf_class] if perf_class else ["P", "M"]
    pmu: dict[str, Any] = {
        "samp_rate": samp_rate or SAMPLES_A_CYCLE * nominal_freq,
        "nominal_freq": nominal_freq,
        "frame_rate": frame_rate,
        "phases": int(phases),
    }
    with ExitStack() as drawing:
        if plot:
            from ...plots.figure import figure_file
            from ...pmu.conform import draw_conformance

            figure = drawing.enter_context(figure_file(plot))
        results = []
        with options.progress("testing") as advance:
            for each in classes:
                results.append(conform(method, each, snr_db=snr_db, **pmu))
                advance(len(results) / len(classes))
        if plot:
            draw_conformance(figure, results)

    rows = [(result.perf_class, check) for result in results for check in result.checks]
    failures = sum(not check.passed for _, check in rows)
    if as_json:
        used = PmuSettings.checked(**pmu)
        checks = [
            {"class": name, **asdict(c), "share": c.share, "passed": c.passed} for name, c in rows
        ]
        options.print_json(
            {key: getattr(used, key) for key in pmu}
            | {"method": method and label_of(method), "snr_db": snr_db}
            | {"passed": not failures, "checks": checks}
        )
    else:
        _print_table(results[0].title, rows, failures)
    if failures:
        sys.exit(FAILED)


def _print_table(title: str, rows: list[tuple[str, Check]], failures: int) -> None:
    click.echo(f"{title}\n")
    table = [("class", "test", "quantity", "worst", "limit", "share", "result")]
    for name, check in rows:
        worst, limit = (f"{value:.3g} {check.unit}" for value in (check.worst, check.limit))
        share, result = f"{100 * check.share:.0f} %", "pass" if check.passed else "FAIL"
        table.append((name, check.test, check.quantity, worst, limit, share, result))
    click.echo("\n".join(aligned(table, [False] * 3 + [True] * 3 + [False])))
    outcome = f"FAIL: {failures} of" if failures else "PASS: none of"
    click.echo(f"\n{outcome} {len(rows)} limits exceeded, in simulation")
