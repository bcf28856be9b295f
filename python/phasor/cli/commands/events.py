# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor events``."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...base.atomic import refuse_to_replace
from ...base.wording import printable
from ..flags import archives, inputs, line_options, options

if TYPE_CHECKING:
    from ...report.entry import Entry

log = logging.getLogger(__name__)


@click.command(epilog=options.example("events fault.cfg", "events records/ -o events.csv"))
@click.argument("paths", metavar="FILE|FOLDER...", type=Path, nargs=-1, required=True)
@click.option("-o", "--output", type=Path, metavar="FILE.csv", help="Write a row for each record.")
@line_options.wiring
@line_options.reading
@inputs.file_contents
@archives.options
@options.as_json
def command(
    paths: tuple[Path, ...],
    output: Path | None,
    scheduler: str | None,
    timeout_s: float,
    as_json: bool,
    **flags: Any,
) -> None:
    """List what happened in records: faults, inrush, switching, dips, swells and swings.

    Every bay and bus of a record is watched. Several records are judged on all cores, and one that
    cannot be read is listed with the cause. With -o, a second run skips what is unchanged.
    """
    from ...archive.run import Running
    from ...formats.reading import files_of
    from ...report.entry import ReportRequest, judged
    from ...report.lists import each_once, judged_in_turn, list_writer, records_in

    if output and output.suffix.lower() != ".csv":
        raise ValueError(f"cannot write {output}: a list of events must end in .csv")
    request = ReportRequest.of_flags(None, **flags)
    records = []
    for path in paths:
        if not path.exists():
            raise ValueError(f"{path}: No such file or directory")
        records += records_in(path) if path.is_dir() else [str(path)]
    records = each_once(records)
    refuse_to_replace([output], (file for record in records for file in files_of(record)))

    if len(paths) == 1 and not paths[0].is_dir() and scheduler is None:
        with list_writer(output) as write:
            write(entry := judged(paths[0], request))
        _show([entry], as_json, quiet=bool(output))
        return
    with options.progress("judging", beside_output=as_json or not output) as advance:
        running = Running(scheduler, timeout_s, advance)
        entries = judged_in_turn(records, request, running, paths, output)
        # A list on the screen shows the errors itself.
        is_read = sys.stdout.isatty() and not (as_json or output)
        _show(entries if is_read else _warning_of_errors(entries), as_json, quiet=bool(output))


def _warning_of_errors(entries: Iterable[Entry]) -> Iterator[Entry]:
    for entry in entries:
        if entry.error:
            log.warning("%s: %s", entry.file, entry.error)
        yield entry


def _show(entries: Iterable[Entry], as_json: bool, quiet: bool) -> None:
    if as_json:
        options.print_json_list(map(asdict, entries))
        return
    for entry in entries:
        nothing = (entry.error or entry.event or "") + f"; but {entry.doubt}" * bool(entry.doubt)
        lines = [f"  {each}" for each in entry.events or [f"{nothing.removesuffix('.')}."]]
        if not quiet:
            click.echo("\n".join(map(printable, [entry.file, *lines])))
