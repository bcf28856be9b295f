# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor differential``."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from ...base.atomic import refuse_to_replace
from ...comparison.results import Column, Row
from ...protection.transformer.settings import DifferentialSettings
from ..display.columns import print_line, print_rows
from ..flags import inputs, options
from ..flags.simulation_options import given

if TYPE_CHECKING:
    from ...protection.transformer.result import DifferentialResult

_COLUMNS = (
    Column("phase", "phase"),
    Column("differential_pu", "differential\npu", 2),
    Column("restraint_pu", "restraint\npu", 2),
    Column("second_harmonic_percent", "2nd\n%", 1),
    Column("fifth_harmonic_percent", "5th\n%", 1),
)


def _setting(name: str, metavar: str, text: str) -> Any:
    flag, default = "--" + name.replace("_", "-"), getattr(DifferentialSettings, name)
    return click.option(flag, default=default, metavar=metavar, show_default=True, help=text)


def _rated(side: str) -> Any:
    text = f"The {side} side's rated RMS current, in the file's units or from the nameplate."
    flag = f"--{side.lower()}-rated"
    return click.option(flag, type=options.POSITIVE, required=True, metavar="AMPS", help=text)


def _off(name: str, text: str) -> Any:
    flag = "--no-" + name.replace("_", "-")
    return click.option(flag, name, flag_value=False, default=True, help=text)


@click.command(
    epilog=options.example(
        "differential event.cfg --hv 1,2,3 --lv 4,5,6 --vector-group Yd11 \\\n"
        "      --hv-rated 1 --lv-rated 3.52 --plot trajectory.png"
    )
)
@click.argument("file")
@click.option(
    "--hv", metavar="LIST", help="The HV currents A, B, C. Default: the first of two sets."
)
@click.option("--lv", metavar="LIST", help="The LV currents. Default: the second.")
@click.option("--vector-group", required=True, metavar="NAME", help="Such as Yd11, Dyn5 or YNyn0.")
@_rated("HV")
@_rated("LV")
@options.method("kalman")
@_setting("pickup_pu", "PU", "IB: the least differential current that operates.")
@_setting("knee_pu", "PU", "IR0: the restraint at which the second slope starts.")
@_setting("slope1", "SHARE", "k1: the first slope.")
@_setting("slope2", "SHARE", "k2: the second slope.")
@_setting("high_set_pu", "PU", "Trips without restraint or harmonic blocking.")
@_setting("second_harmonic", "SHARE", "Blocks as inrush; 0 for never.")
@_setting("fifth_harmonic", "SHARE", "Blocks as overexcitation; 0 for never.")
@_off("cross_blocking", "A harmonic blocks only its own phase.")
@_off("external_blocking", "Do not block after a through fault.")
@_off("unblocking", "Let harmonics block even where the waveform proves a fault.")
@options.nominal_freq
@options.samp_rate
@options.encoding
@inputs.file_contents
@options.plot
@options.as_json
def command(
    file: str,
    method: str,
    plot: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Run a transformer differential relay on a record.

    Currents count into the transformer on both sides, and pu is a multiple of the rated current.
    For analysis and the laboratory, not for tripping real breakers.
    """
    from ...formats.reading import files_of, open_recording
    from ...protection.transformer.on_record import differential_of_record

    with ExitStack() as stack:
        if plot:
            from ...plots.figure import figure_file
            from ...protection.transformer.result import draw_differential

            refuse_to_replace([plot], files_of(file))
            figure = stack.enter_context(figure_file(plot, 12, 6.5))
        recording = open_recording(file, **given(settings, *inputs.OPENING))
        verdict = differential_of_record(recording, method=method, **settings)
        if plot:
            draw_differential(figure, verdict, Path(file).name)
    _print(verdict, str(method), as_json)


def _print(verdict: DifferentialResult, method: str, as_json: bool) -> None:
    trace = verdict.trace
    peak = np.nanargmax(trace.differential_pu.max(axis=0))
    at = trace.tripping.argmax() if verdict.trip else peak
    shares = 100 * trace.second_harmonic[:, at], 100 * trace.fifth_harmonic[:, at]
    values = zip(
        "ABC", trace.differential_pu[:, at], trace.restraint_pu[:, at], *shares, strict=True
    )
    rows: list[Row] = [dict(zip((c.key for c in _COLUMNS), row, strict=True)) for row in values]
    if as_json:
        keys = ("trip", "trip_s", "tripped_by", "phases", "blocked_by", "values", "doubt")
        facts = {key: getattr(verdict, key) for key in keys}
        options.print_json(
            facts | {"method": method, "measured_s": verdict.time[at], "measured": rows}
        )
        return
    print_line(verdict.summary)
    print_line("")
    moment = "the trip" if verdict.trip else f"the largest differential, {verdict.time[at]:.4f} s"
    rated = f"{verdict.settings.hv_rated:g} and {verdict.settings.lv_rated:g}"
    print_line(f"At {moment}, in pu of {rated} {verdict.values}:")
    print_rows(_COLUMNS, rows)
