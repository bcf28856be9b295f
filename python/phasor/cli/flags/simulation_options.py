# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags and outputs of the commands that simulate."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from ...base.notation import parse_impedance
from ...comparison.results import Column, Row
from ...simulation.ct import CurrentTransformer
from ...simulation.line.system import Line
from ..display.columns import print_rows
from . import options
from .options import Decorator, together

if TYPE_CHECKING:
    from ...simulation.line.fault import Simulation

_LINE = Line()


class _Impedance(click.ParamType):
    name = "R+Xj"

    def convert(self, value: Any, param: Any, ctx: Any) -> complex:
        try:
            return parse_impedance(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


IMPEDANCE = _Impedance()


def number(flag: str, metavar: str, text: str, name: str | None = None) -> Decorator:
    """A flag that is None unless given, so that the default stays in the library alone."""
    return click.option(flag, *filter(None, [name]), type=float, metavar=metavar, help=text)


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Takes the named flags out of ``flags``, or else all, and returns those that were given."""
    taken = {name: flags.pop(name) for name in names or list(flags)}
    return {name: value for name, value in taken.items() if value is not None}


LINE_FLAGS = ("length_km", "voltage_kv", "z1", "z0", "b1_us", "b0_us")
line_options = together(
    number("--length-km", "KM", f"The line's length. Default: {_LINE.length_km:g}."),
    number("--voltage-kv", "KV", f"Its voltage between phases. Default: {_LINE.voltage_kv:g}."),
    click.option("--z1", type=IMPEDANCE, help=f"Positive sequence, Ω/km. Default: {_LINE.z1:g}."),
    click.option("--z0", type=IMPEDANCE, help=f"Zero sequence, Ω/km. Default: {_LINE.z0:g}."),
    number("--b1-us", "µS", f"Positive-sequence susceptance a km. Default: {_LINE.b1_us:g}."),
    number("--b0-us", "µS", f"Zero-sequence susceptance a km. Default: {_LINE.b0_us:g}."),
)
disturbance_options = together(
    number("--noise", "SHARE", "RMS of white noise, as a share of the load: 0.01 is 1 %."),
    number("--harmonics", "SHARE", "Each of the 3rd, 5th and 7th, as a share of the load."),
    click.option("--seed", type=click.IntRange(0), metavar="N", help="For both. Default: 0."),
)
ct_options = together(
    number("--ct-saturation-a", "AMPS", "The symmetrical current that saturates the CTs."),
    number("--ct-remanence", "SHARE", "The flux left in their cores, -0.9 to 0.9. Default: 0."),
)
output_options = together(
    click.option("-o", "--output", metavar="FILE", help="The record: .cfg (COMTRADE) or .csv."),
    options.plot,
    click.option("--json", "as_json", is_flag=True, help="Print the true phasors as JSON."),
)


def ct_of(flags: dict[str, Any]) -> CurrentTransformer | None:
    """Takes the CT's flags out of ``flags``."""
    saturation_a, remanence = flags.pop("ct_saturation_a"), flags.pop("ct_remanence")
    if saturation_a is None and remanence is not None:
        raise click.UsageError("--ct-remanence needs --ct-saturation-a.")
    return None if saturation_a is None else CurrentTransformer(saturation_a, remanence or 0.0)


def deliver(simulation: Simulation, output: str | None, plot: str | None, as_json: bool) -> None:
    """Writes the record and prints the true phasors. With no flag, the record goes to stdout."""
    from ...formats.writing import write_record

    record = simulation.record
    if not (output or plot or as_json):
        with tempfile.TemporaryDirectory() as folder:
            write_record(record, path := Path(folder, "record.csv"))
            with path.open("rb") as text:
                shutil.copyfileobj(text, click.get_binary_stream("stdout"))
        return
    with ExitStack() as stack:
        if plot:
            from ...plots.figure import figure_file
            from ...simulation.line.fault import draw_simulation

            draw_simulation(stack.enter_context(figure_file(plot)), record)
        if output:
            write_record(record, output)
    _print_truth(simulation, as_json)


def _print_truth(simulation: Simulation, as_json: bool) -> None:
    columns = [Column("name", "channel"), Column("unit", "unit")]
    rows: list[Row] = [
        {"name": each.name, "unit": each.unit} for each in simulation.record.channels
    ]
    for state, phasors in (("prefault", simulation.prefault), ("fault", simulation.fault)):
        columns += [Column(f"{state}_mag", f"{state} RMS", 1), Column(f"{state}_deg", "degrees", 2)]
        for row, phasor in zip(rows, phasors, strict=True):
            row |= {f"{state}_mag": abs(phasor), f"{state}_deg": np.angle(phasor, deg=True)}
    if not as_json:
        print_rows(columns, rows)
        return
    gain = simulation.filter_gain
    options.print_json(
        {
            "inception_s": simulation.inception_s,
            "cleared_s": simulation.cleared_s,
            "filter_gain": {"mag": abs(gain), "deg": np.angle(gain, deg=True)},
            "channels": rows,
        }
    )
