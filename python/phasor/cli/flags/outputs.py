# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags for the file that takes a command's frames."""

from typing import Any

import click

from ...outputs.phasor_files import FileOutput
from . import web
from .options import POSITIVE, gathering


@gathering(
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write .csv, .npz or COMTRADE (.cfg). Default: CSV on standard output, but on a "
        "terminal only if nothing else shows the result. - prints it even then.",
    ),
    click.option(
        "--rotate",
        "rotate_s",
        type=POSITIVE,
        metavar="SECONDS",
        help="Start a new file this often, each named for its time.",
    ),
    click.option(
        "--record-events",
        metavar="FOLDER",
        help="Keep a COMTRADE record of each dip, swell, current step, phase jump or frequency "
        "excursion, up to 1000 MB.",
    ),
    web.option,
    click.option(
        "--utc",
        is_flag=True,
        help="Say that a record with no time zone keeps UTC. Otherwise its unix_s is empty.",
    ),
    click.option(
        "--station", metavar="NAME", help="Names this source in messages. Default: the input's."
    ),
)
def options(output: str | None, rotate_s: float | None, utc: bool, **more: Any) -> dict[str, Any]:
    return {"file": FileOutput(output, rotate_s, utc), **more}
