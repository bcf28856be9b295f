# SPDX-License-Identifier: GPL-3.0-or-later
"""INPUT and its flags, for every command that takes a file or a device."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

from ..streams.source import Source
from . import options as shared


@dataclass(frozen=True)
class Given:
    """What the user said about the input."""

    input: str
    channels: str | None = None
    nominal_freq: float | None = None
    samp_rate: float | None = None
    encoding: str | None = None
    primary: bool = False
    duration: float | None = None


_FLAGS = (
    click.argument("input"),
    shared.channels,
    shared.nominal_freq,
    shared.samp_rate,
    shared.encoding,
    click.option("--primary", is_flag=True, help="Turn a record's secondary values into primary."),
    click.option(
        "--duration", type=shared.POSITIVE, metavar="SECONDS", help="End a live run after so long."
    ),
)


def options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds INPUT and its flags to a command, which receives them as one argument, ``given``."""

    @functools.wraps(command)
    def gathered(*args: Any, **values: Any) -> Any:
        given = Given(**{field.name: values.pop(field.name) for field in fields(Given)})
        return command(*args, given=given, **values)

    for flag in reversed(_FLAGS):
        gathered = flag(gathered)
    return gathered


def open_input(given: Given, *, cycle_multiple: int | None) -> Source:
    """Opens the input, at a multiple of ``cycle_multiple`` samples a cycle unless that is None."""
    from .record_input import open_record

    return open_record(
        given.input,
        channels=given.channels,
        nominal_freq=given.nominal_freq,
        samp_rate=given.samp_rate,
        encoding=given.encoding,
        primary=given.primary,
        cycle_multiple=cycle_multiple,
    )


def input_files(given: Given) -> list[Path]:
    """The files that the run reads, which no output may replace."""
    from ..records.reading import files_of

    return files_of(given.input)
