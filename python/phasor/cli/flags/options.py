# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags and habits that several commands share, so that they read alike."""

import functools
import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def gathering(*flags: Decorator) -> Callable[[Callable[..., dict[str, Any]]], Decorator]:
    """Makes a decorator of a function. That adds ``flags`` to a command, which then receives what
    the function makes of their values."""
    names = [each.name or "" for each in click.command()(together(*flags)(lambda: None)).params]

    def decorate(gather: Callable[..., dict[str, Any]], command: Callable[..., Any]) -> Any:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            made = gather(**{name: values.pop(name) for name in names})
            return command(**values, **made)

        return together(*flags)(gathered)

    return lambda gather: functools.partial(decorate, gather)


class _Positive(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a finite number above 0.", param, ctx)
        return number


POSITIVE = _Positive()

nominal_freq = click.option(
    "--nominal-freq",
    type=POSITIVE,
    metavar="HZ",
    help="The system's frequency. Default: from the file or the signal.",
)
samp_rate = click.option(
    "--samp-rate",
    type=POSITIVE,
    metavar="PER_SECOND",
    help="Samples a second, for an input that does not say.",
)
encoding = click.option(
    "--encoding", metavar="NAME", help="The file's text encoding, such as cp1251. Default: detect."
)
channels = click.option(
    "--channels", metavar="LIST", help="Names or numbers from 1, such as IA,IB,IC or 1,2,3."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
plot = click.option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")


class _Method(click.ParamType):
    name = "method"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        from ...estimators.user_methods import from_argument

        return from_argument(value) if isinstance(value, str) else value


def method(default: str | None, text: str = "The estimator") -> Decorator:
    """``--method``. The library checks the name, and lists the choices if it is unknown."""
    text += ": a name, such as dft or dft:window_cycles=0.5, or your own FILE.py:function "
    text += "or FILE.py:Class."
    return click.option("--method", type=_Method(), default=default, show_default=True, help=text)


def example(*commands: str) -> str:
    """The epilog with which each command's help ends."""
    return "\b\nExample:\n" + "\n".join(f"  gr_phasor {command}" for command in commands)


def print_json(value: Any) -> None:
    """Strict JSON on stdout, with null for NaN and infinity. NumPy values are welcome."""
    click.echo(_json(value))


def print_json_list(values: Iterable[Any]) -> None:
    """Likewise for a list, whose items are printed as they come."""
    opening = "["
    for value in values:
        click.echo(f"{opening}\n{textwrap.indent(_json(value), '  ')}", nl=False)
        opening = ","
    click.echo("[]" if opening == "[" else "\n]")


def _json(value: Any) -> str:
    loose = json.dumps(value, default=lambda item: item.tolist())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)


@contextmanager
def progress(label: str, beside_output: bool = False) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, 0 to 1. It draws a bar only on a terminal.

    ``beside_output`` says that stdout is written meanwhile, which a bar on one screen would garble.
    """
    if not sys.stderr.isatty() or (beside_output and sys.stdout.isatty()):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)
