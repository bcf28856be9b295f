# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor locate``."""

from dataclasses import asdict
from typing import Any

import click

from ..flags import inputs, line_options, options
from ..flags.simulation_options import IMPEDANCE, given


@click.command(
    epilog=options.example(
        "locate fault.cfg --z1 0.098+0.51j --z0 0.532+1.541j --length-km 180",
        "locate sel_relay.cev",
        "locate fault.cfg --lines lines.toml",
        "locate here.cfg --remote there.cfg --z1 0.04+0.31j --z0 0.18+0.63j --length-km 52",
    )
)
@click.argument("file")
@line_options.line
@line_options.mutual
@line_options.wiring
@click.option("--remote", metavar="FILE", help="The far end's record. Its clock may differ.")
@line_options.remote_wiring
@click.option("--remote-z1", type=IMPEDANCE, metavar="R+Xj", help="The far source in Ω, if known.")
@click.option(
    "--b1-us", type=float, metavar="µS", help="The susceptance a km. Default: an overhead line's."
)
@click.option(
    "--tolerances",
    type=line_options.NUMBERS,
    metavar="Z1,Z0,TRANSFORMERS",
    help="In per cent, for the range. Default: 5,20,3.",
)
@line_options.reading
@inputs.file_contents
@options.as_json
def command(
    file: str,
    remote: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the type, times and distance of the first fault in a record of a line.

    Currents count into the line. The file's CT and VT ratios and unit prefixes are applied.
    """
    from ...formats.reading import open_recording
    from ...protection.line.findings import location_facts
    from ...protection.line.locate import locate

    opening = given(settings, *inputs.OPENING)
    record = open_recording(file, **opening)
    far = None if remote is None else open_recording(remote, **opening)
    location = locate(record, remote=far, **settings)
    if as_json:
        options.print_json(asdict(location))
    else:
        line_options.print_facts(location_facts(location))
