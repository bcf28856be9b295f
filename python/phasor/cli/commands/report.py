# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor report``."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...base.wording import counted, printable
from ..flags import archives, inputs, line_options, options

if TYPE_CHECKING:
    from ...report.entry import Entry

log = logging.getLogger(__name__)


@click.command(
    epilog=options.example(
        "report fault.cfg -o fault.html --z1 0.098+0.51j --z0 0.532+1.541j --length-km 180",
        "report records/ --lines lines.toml -o reports/",
    )
)
@click.argument("path", metavar="FILE|FOLDER", type=Path)
@click.option(
    "-o",
    "--output",
    type=Path,
    metavar="PATH",
    help="The page, or the folder of pages. Default: NAME.html or NAME_report, here.",
)
@line_options.line
@line_options.mutual
@line_options.wiring
@click.option("--remote", metavar="FILE", help="Add the far end's record. Its clock may differ.")
@line_options.remote_wiring
@line_options.reading
@inputs.file_contents
@archives.options
@options.as_json
def command(
    path: Path,
    output: Path | None,
    remote: str | None,
    scheduler: str | None,
    timeout_s: float,
    as_json: bool,
    **flags: Any,
) -> None:
    """Write an HTML page about a record, in which you can zoom and measure.

    With the line's data, from flags, a file or the record, it adds the distance and the R-X plane.
    For a folder it writes a page for each record, index.html and events.csv, on all cores. A second
    run skips what is unchanged.
    """
    from ...archive.run import Running
    from ...report.entry import ReportRequest
    from ...report.folder import report_folder
    from ...report.markup import is_our_page
    from ...report.page import report_record
    from ...signals.terminal import TerminalChannels

    far = TerminalChannels(*(flags.pop(f"remote_{each.name}") for each in fields(TerminalChannels)))
    if remote is None and far != TerminalChannels():
        raise click.UsageError("the far end's channels and ratios need its record. Give --remote.")
    request = ReportRequest.of_flags(**flags)

    if path.is_dir():
        if remote:
            raise click.UsageError(f"--remote goes with one record, and {path} is a folder.")
        output = output or Path(f"{path.resolve().name}_report")
        with options.progress("reporting", beside_output=as_json) as advance:
            running = Running(scheduler, timeout_s, advance)
            entries = _warning_of_errors(report_folder(path, output, request, running))
            if as_json:
                options.print_json_list(map(asdict, entries))
                return
            faults = [entry.fault_type is not None for entry in entries]
        counts = f"{counted(len(faults), 'record')}, {sum(faults)} with a fault"
        click.echo(printable(f"{output / 'index.html'}: {counts}"))
        return
    if scheduler:
        raise click.UsageError(f"--scheduler is for a folder, and {path} is none.")
    if output is None:
        output = Path(f"{path.stem}.html")
        if os.path.lexists(output) and not is_our_page(output):
            raise ValueError(
                f"{output} would be replaced, and gr-phasor did not write it. Give -o."
            )
    entry = report_record(path, output, request, remote=remote, remote_wiring=far)
    if as_json:
        options.print_json(asdict(entry))
    else:
        lines = [f"{entry.page}: {entry.event}", *(f"  {event}" for event in entry.events)]
        click.echo("\n".join(map(printable, lines)))


def _warning_of_errors(entries: Iterator[Entry]) -> Iterator[Entry]:
    for entry in entries:
        if entry.error:
            log.warning("no page for %s: %s", entry.file, entry.error)
        yield entry
