# SPDX-License-Identifier: GPL-3.0-or-later
"""The entry point: finds the command, and turns every failure into one line."""

import atexit
import io
import logging
import os
import signal
import sys
from importlib import import_module
from typing import NoReturn, TextIO

import click

from ..base.ending import ending_signals
from ..base.keywords import spelled_as
from ..base.wording import printable

# Each is the ``command`` of the module of that name, which loads only when it is called.
COMMANDS = {
    "estimate": "Estimate phasors from a record or a live input.",
    "info": "Show what a record holds.",
    "events": "List what happened in records, or in folders of them.",
    "report": "Write an HTML report of a record, or of a folder of them.",
    "locate": "Find a line fault's type, time and distance.",
    "distance": "Run a mho distance relay on a record.",
    "differential": "Run a transformer differential relay on a record.",
    "pmu": "Measure synchrophasors, frequency and ROCOF.",
    "quality": "Measure harmonics, unbalance, flicker, dips and swells.",
    "listen": "Receive phasors over ZMQ or C37.118.2.",
    "devices": "List the live inputs of this machine.",
    "calibrate": "Fill in a settings file from a known input.",
    "simulate": "Simulate a fault on a line or a transformer.",
    "compare": "Compare estimators on a record or in a study.",
    "conform": "Run the class P and M tests on an estimator.",
    "doctor": "Check the installation, and register the blocks with GRC.",
}
BAD_INPUT = 2
DROPPED_DATA = 3
"""The exit status of a run that went on to its end, but logged an error on the way."""
_INTERRUPTED = 128 + signal.SIGINT


def _flags_of(command: click.Command) -> dict[str, str]:
    """The long flag for each keyword of a command and of its subcommands."""
    flags: dict[str, str] = {}
    for inner in getattr(command, "commands", {}).values():
        flags |= _flags_of(inner)
    options = (each for each in command.params if isinstance(each, click.Option))
    return flags | {each.name: max(each.opts, key=len) for each in options if each.name}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command:
        if name not in COMMANDS:
            raise click.UsageError(f"no command {name!r}. Choose from: {', '.join(COMMANDS)}")
        return import_module(f".commands.{name}", __package__).command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            ctx.with_resource(spelled_as(_flags_of(command)))
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


def _show_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from .._native import version

        click.echo(f"gr-phasor {version}")
        ctx.exit()


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  gr_phasor estimate fault.cfg -o phasors.csv --plot fault.png",
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
@click.pass_context
def gr_phasor(ctx: click.Context) -> None:
    """Turn power-system waveforms into phasors."""
    if ctx.invoked_subcommand is None:
        click.echo(ctx.get_help())


def _one_line(text: str) -> str:
    """click lists choices on indented lines, and a file's name may hold anything."""
    return printable(text.replace("\n\t", " "))


class _Notes(logging.Formatter):
    has_shown_an_error = False

    def format(self, record: logging.LogRecord) -> str:
        self.has_shown_an_error |= record.levelno >= logging.ERROR
        label = "note" if record.levelno < logging.WARNING else record.levelname.lower()
        return f"{label}: {_one_line(record.getMessage())}"


def _fail(message: str) -> NoReturn:
    click.echo(f"error: {_one_line(message)}", err=True)
    sys.exit(BAD_INPUT)


def _leave_terminal(stream: TextIO) -> None:
    """Drops what a terminal that has hung up cannot show. Python would exit with 120 over it."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> NoReturn:
    # GNU Radio logs to stdout, where it would land in piped CSV.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    # Our fits are small, so BLAS's threads would only spin on the cores that the workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # They unwind like Ctrl-C, so that no scratch file stays behind.
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a name's letters shows their codes, as it does on stderr.
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(notes := _Notes())
    log = logging.getLogger("gnuradio.phasor")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    for stream in sys.stdout, sys.stderr:
        if stream and stream.isatty():
            atexit.register(_leave_terminal, stream)
    try:
        status = gr_phasor.main(prog_name="gr_phasor", standalone_mode=False)
        sys.exit(status or (DROPPED_DATA if notes.has_shown_an_error else 0))
    except (click.Abort, KeyboardInterrupt):
        sys.exit(_INTERRUPTED)
    except click.ClickException as error:
        _fail(error.format_message())
    except OSError as error:
        cause = error.strerror or str(error)
        _fail(f"{error.filename}: {cause}" if error.filename else cause)
    except ValueError as error:
        _fail(str(error))
    except ImportError as error:
        # An extension module that Ctrl-C catches while it loads reports it so.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            sys.exit(_INTERRUPTED)
        _fail(f"{error}. Run 'gr_phasor doctor' for the fix.")
    except MemoryError:
        _fail("out of memory. Choose fewer channels or a shorter input.")
