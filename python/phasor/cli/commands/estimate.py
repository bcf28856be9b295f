# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor estimate``: source, estimator and sinks as one flowgraph."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import click

from ...base.atomic import refuse_to_replace
from ...estimators.method_options import parse_options
from ...estimators.methods import MethodLike, label_of, lookup
from ...estimators.user_methods import UserMethod
from ...outputs.phasor_files import FileOutput
from ...pipeline.inputs import Input, open_source
from ...pipeline.portless import estimator_pipeline
from ...streams.source import Source
from ..display.columns import aligned, print_line
from ..flags import dashboards, inputs, network_output, options, outputs
from ..running import run


def _span(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    with suppress(ValueError):
        start_s, end_s = map(float, text.split(","))
        if start_s < end_s:
            return start_s, end_s
    raise click.BadParameter(f"{text!r} is not a start and a later end, such as 0.9,1.2")


@click.command(
    epilog=options.example(
        "estimate fault.cfg --channels IA,IB,IC -o phasors.csv --plot fault.png",
        "estimate fault.cfg --method mimic_dft --option tau_cycles=1.5 --rate 60",
        "estimate audio:default --samp-rate 48000 --zmq tcp://127.0.0.1:5555",
    )
)
@inputs.options
@options.method("recursive_dft")
@click.option(
    "--option",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=lambda _, __, given: parse_options(given),
    help="An option of the method, such as tau_cycles=1.5. May be repeated.",
)
@click.option(
    "--rate",
    type=options.POSITIVE,
    metavar="PER_SECOND",
    help="Rows a second. Default: every sample of a file, one a cycle live.",
)
@click.option(
    "--sequence",
    is_flag=True,
    help="Give zero, positive and negative sequence for each three channels A, B, C.",
)
@click.option(
    "--power", is_flag=True, help="Add P, Q and power factor for each voltage and its current."
)
@click.option(
    "--at",
    "at_s",
    type=float,
    metavar="SECONDS",
    help="Print just a table of phasors, harmonics, power and impedances at this time of a record.",
)
@outputs.options
@options.plot
@click.option(
    "--plot-span", metavar="FROM,TO", callback=_span, help="Draw just these seconds: 0.9,1.2."
)
@network_output.zmq_options
@dashboards.options
def command(
    given: Input,
    method: MethodLike,
    settings: dict[str, Any],
    rate: float | None,
    sequence: bool,
    power: bool,
    at_s: float | None,
    station: str | None,
    plot: str | None,
    plot_span: tuple[float, float] | None,
    **wanted: Any,
) -> None:
    """Estimate phasors from a record or a live input.

    Magnitudes are RMS, and angles refer to a cosine at the first sample.
    """
    if plot_span and not plot:
        raise click.UsageError("--plot-span needs --plot")
    if at_s is not None:
        sinks = [each for each in wanted.values() if each and each != FileOutput()]
        if sinks or plot or rate:
            raise click.UsageError("--at prints one table, so it takes no --rate and no output.")
        if not given.is_file:
            raise click.UsageError(f"--at needs a record, and {given.input} is a live input.")
    chosen = lookup(method)
    whole = at_s is not None or isinstance(chosen, UserMethod)
    source = open_source(given, chosen.cycle_multiple, whole=whole)
    if at_s is not None:
        _print_at(source, method, settings, at_s)
        return
    refuse_to_replace([*wanted["file"].files, plot], given.files)
    pipeline = estimator_pipeline(
        source, method, settings, rate=rate, sequence=sequence, power=power, station=station
    )
    if not plot:
        run(pipeline, wanted)
        return
    from ...pipeline.pictures import estimate_picture
    from ...plots.figure import figure_file

    with figure_file(plot) as figure:
        pipeline.show(picture := estimate_picture(source, pipeline.layout, plot_span))
        run(pipeline, wanted, plotted=True)
        picture.draw(figure, given.input, label_of(method))


def _print_at(source: Source, method: MethodLike, settings: dict[str, Any], at_s: float) -> None:
    from ...report.readings import Cursor

    cursor = Cursor(source, at_s)
    estimator_pipeline(source, method, settings).run([cursor])
    tables = cursor.tables()
    print_line(f"At {cursor.time_s:.6f} s, by {label_of(method)}")
    for remark in cursor.remarks():
        print_line(f"{remark[0].upper()}{remark[1:]}.")
    for rows in tables:
        click.echo("\n".join(["", *aligned(rows, [False] + [True] * (len(rows[0]) - 1))]))
