# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that describe a line and how a record is wired to it."""

from typing import Any

import click

from ...base.notation import parse_ratio
from ..display.columns import aligned
from . import options
from .options import Decorator, together
from .simulation_options import IMPEDANCE


class _Ratio(click.ParamType):
    name = "RATIO"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            return parse_ratio(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


class _Numbers(click.ParamType):
    name = "LIST"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        return [click.FLOAT.convert(item, param, ctx) for item in value.split(",")]


NUMBERS = _Numbers()
lines = click.option(
    "--lines", metavar="FILE", help="A TOML file of lines, in which each record's line is found."
)
line = together(
    lines,
    click.option(
        "--z1",
        type=IMPEDANCE,
        metavar="R+Xj",
        help="The line's positive sequence in primary Ω/km, also as Z@DEGREES. "
        "Default: from an SEL relay's .HDR or .CEV or a recorder's .INF, like the next two.",
    ),
    click.option("--z0", type=IMPEDANCE, metavar="R+Xj", help="Its zero sequence, likewise."),
    click.option("--length-km", type=options.POSITIVE, metavar="KM", help="Its length."),
)
mutual = click.option(
    "--z0-mutual",
    type=IMPEDANCE,
    metavar="R+Xj",
    help="Its coupling in Ω/km to a parallel circuit whose currents are in the record.",
)


def _wiring(prefix: str, texts: tuple[str, str, str, str]) -> Decorator:
    currents, voltages, ct, vt = texts
    return together(
        click.option(f"{prefix}currents", metavar="LIST", help=currents),
        click.option(f"{prefix}voltages", metavar="LIST", help=voltages),
        click.option(f"{prefix}ct-ratio", type=_Ratio(), help=ct),
        click.option(f"{prefix}vt-ratio", type=_Ratio(), help=vt),
    )


wiring = _wiring(
    "--",
    (
        "Phases A, B and C, by name or number from 1. Default: find them.",
        "Likewise, each from phase to ground.",
        "Such as 1600/5, in place of the file's. Negative reverses the currents.",
        "Such as 220000/100, in place of the file's.",
    ),
)
remote_wiring = _wiring(
    "--remote-",
    ("The far end's currents.", "Its voltages.", "Its CT ratio.", "Its VT ratio."),
)
reading = together(options.nominal_freq, options.samp_rate, options.encoding)


def print_facts(facts: dict[str, str]) -> None:
    click.echo("\n".join(aligned(list(facts.items()))))
