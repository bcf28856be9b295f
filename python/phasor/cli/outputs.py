# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags for file output, for every command that produces frames."""

from collections.abc import Callable
from typing import Any

import click

from ..records.phasor_files import file_writer, files_written
from .options import POSITIVE

__all__ = ["file_writer", "files_written", "options"]

_FLAGS = (
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write .csv, .npz or COMTRADE (.cfg). Default: CSV on standard output.",
    ),
    click.option(
        "--rotate",
        type=POSITIVE,
        metavar="SECONDS",
        help="Start a new file this often, each named for its time.",
    ),
    click.option(
        "--station", metavar="NAME", help="Names this source in messages. Default: the input's."
    ),
)


def options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds flags that the command receives as ``output``, ``rotate`` and ``station``, or None."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command
