# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor pmu``: source, PMU and sinks as one flowgraph."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ...base.atomic import refuse_to_replace
from ...estimators.methods import MethodLike, label_of, lookup
from ...pipeline.inputs import Input, open_source
from ...pipeline.pmu import PmuPipeline
from ...pmu.settings import CLASSES, MAX_FRAME_RATE
from ..flags import dashboards, inputs, network_output, options, outputs
from ..running import run


@click.command(
    epilog=options.example(
        "pmu fault.cfg -o frames.csv --plot frames.png",
        "pmu mains.wav --class M --frame-rate 10",
        "pmu sv:eth0 --tcp 4712 --idcode 7",
    )
)
@inputs.options
@click.option(
    "--class",
    "perf_class",
    type=click.Choice(CLASSES, case_sensitive=False),
    metavar="P|M|PM",
    default="P",
    show_default=True,
    help="P answers sooner; M rejects interference and noise; PM does both.",
)
@click.option(
    "--frame-rate",
    type=click.IntRange(1, MAX_FRAME_RATE),
    metavar="PER_SECOND",
    help="Frames a second. Default: one a cycle.",
)
@click.option(
    "--phases",
    type=click.Choice(["1", "3"]),
    help="How many voltages give the frequency. Default: 3 if there are as many.",
)
@options.method(None, "An estimator in place of the class's filter")
@outputs.options
@options.plot
@network_output.zmq_options
@network_output.c37118_options
@dashboards.options
def command(
    given: Input,
    perf_class: str,
    frame_rate: int | None,
    phases: str | None,
    method: MethodLike | None,
    station: str | None,
    plot: str | None,
    **wanted: Any,
) -> None:
    """Measure synchrophasors, frequency and ROCOF.

    The first one or three voltages among the channels, or else the first channels, are the
    phases: they give the frequency and the positive sequence. Frames and angles refer to the UTC
    second.
    """
    source = open_source(given, None if method is None else lookup(method).cycle_multiple)
    refuse_to_replace([*wanted["file"].files, plot], given.files)
    count = int(phases) if phases else None
    pipeline = PmuPipeline(source, perf_class, frame_rate, count, method, station=station)
    if not plot:
        run(pipeline, wanted)
        return
    from ...pipeline.pictures import PmuPictureWriter
    from ...plots.figure import figure_file

    layout = pipeline.layout
    with figure_file(plot) as figure:
        pipeline.pictures.append(writer := PmuPictureWriter(layout))
        run(pipeline, wanted, plotted=True)
        measured_by = label_of(method) if method else f"class {perf_class}"
        title = f"{Path(given.input).name}: {measured_by}, {layout.nominal_freq:g} Hz"
        writer.picture.draw(figure, title)
