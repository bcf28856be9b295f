# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor quality``: source, power-quality meter and sinks as one flowgraph."""

from __future__ import annotations

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ...base.atomic import refuse_to_replace
from ...base.wording import listed
from ...outputs.event_list import event_list
from ...pipeline.inputs import Input, open_source
from ...pipeline.quality import QualityPipeline
from ...quality.intervals import INTERVALS, interval_seconds
from ...signals.voltage_events import VoltageEvent
from ..flags import dashboards, inputs, network_output, options, outputs
from ..running import run

log = logging.getLogger(__name__)


@click.command(
    epilog=options.example(
        "quality fault.cfg -o quality.csv --events dips.csv --plot quality.png",
        "quality audio:default --settings mains.toml --interval 10min -o log.csv",
    )
)
@inputs.options
@click.option(
    "--nominal-volts",
    type=options.POSITIVE,
    metavar="VOLTS",
    help="What a healthy voltage channel reads, for dips and swells. Default: a sliding reference.",
)
@click.option(
    "--interval",
    default="200ms",
    show_default=True,
    metavar="|".join(INTERVALS),
    help="The time of a row. 200ms is 10 or 12 cycles, and 3s is 150 or 180. 10min gives Pst, "
    "and 2h gives Plt.",
)
@click.option(
    "--lamp",
    type=click.Choice(["120", "230"]),
    help="The lamp of the flickermeter, in volts. Default: by the voltage, or else the frequency.",
)
@click.option("--events", metavar="FILE", help="List the dips, swells and interruptions as CSV.")
@outputs.options
@options.plot
@network_output.zmq_options
@dashboards.options
def command(
    given: Input,
    nominal_volts: float | None,
    interval: str,
    lamp: str | None,
    events: str | None,
    station: str | None,
    plot: str | None,
    **wanted: Any,
) -> None:
    """Measure harmonics, unbalance, flicker, dips and swells.

    The methods are those of class A in IEC 61000-4-30. The first three-phase set of voltages, or
    else the first channels, give the frequency, the unbalance and the events.
    """
    interval_s = interval_seconds(interval)
    files = [*wanted["file"].files, plot]
    refuse_to_replace([*files, events], given.files)
    if events and any(Path(events).resolve() == Path(file).resolve() for file in files if file):
        raise click.UsageError(f"--events needs a file of its own, and {events} is another output")
    source = open_source(given, None, sharp=True)
    pipeline = QualityPipeline(
        source, interval_s, nominal_volts, int(lamp) if lamp else None, station
    )
    meter = pipeline.meter
    meter.on_event.append(lambda event, _: log.info("%s", _sentence(event)))
    with ExitStack() as stack:
        if events:
            meter.on_event.append(
                stack.enter_context(event_list(events, source.live, wanted["file"].utc))
            )
        if plot:
            from ...plots.figure import figure_file
            from ...quality.picture import ReadingsPicture

            figure = stack.enter_context(figure_file(plot))
            meter.on_readings.append((shown := ReadingsPicture(pipeline.settings, interval_s)).add)
        run(pipeline, wanted, plotted=bool(plot or events))
        if plot:
            shown.picture.draw(figure, f"{Path(given.input).name}: power quality")


def _sentence(event: VoltageEvent) -> str:
    lasted = "for" if event.ended else "for over"
    return (
        f"{event.kind} on {listed(event.phases)} at {event.start_s:.3f} s, "
        f"{lasted} {event.duration_s:.3f} s, to "
        f"{100 * event.extreme_volts / event.reference_volts:.1f} %"
    )
