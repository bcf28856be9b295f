# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor events``."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...base.atomic import refuse_to_replace
from ...base.wording import printable
from ..flags import archives, inputs, line_options, options

if TYPE_CHECKING:
    from ...report.entry import Entry

log = logging.getLogger(__name__)


@click.command(
    epilog=options.example("events fault.cfg", "events records/ --lines lines.toml -o events.csv")
)
@click.argument("paths", metavar="FILE|FOLDER...", type=Path, nargs=-1, required=True)
@click.option("-o", "--output", type=Path, metavar="FILE.csv", help="Write a row for each record.")
@click.option("--per-event", is_flag=True, help="With -o, write a row for each event.")
@click.option(
    "--trip",
    metavar="CHANNELS",
    help="The digital channels that trip, by name or number. Default: those named like a trip.",
)
@line_options.lines
@line_options.wiring
@line_options.reading
@inputs.file_contents
@archives.options
@options.as_json
def command(
    paths: tuple[Path, ...],
    output: Path | None,
    per_event: bool,
    scheduler: str | None,
    timeout_s: float,
    as_json: bool,
    **flags: Any,
) -> None:
    """List what happened in records: faults, inrush, switching, dips, swells and swings.

    Every bay and bus of a record is watched. Several records are judged on all cores, and one that
    cannot be read is listed with the cause. The records of one disturbance form an incident, and
    both ends of a line give its distance. With -o, a second run skips what is unchanged.
    """
    from ...archive.run import Running
    from ...formats.reading import files_of
    from ...report.entry import ReportRequest, judged
    from ...report.list_file import list_writer
    from ...report.lists import Listed, entries_in_turn
    from ...report.search import records_among

    if output and output.suffix.lower() != ".csv":
        raise ValueError(f"cannot write {output}: a list of events must end in .csv")
    if per_event and not output:
        raise ValueError("--per-event shapes the list of events. Give its file with -o.")
    request = ReportRequest.of_flags(**flags)
    records = records_among(paths)
    refuse_to_replace([output], (file for record in records for file in files_of(record)))

    if len(records) == 1 and not any(path.is_dir() for path in paths) and scheduler is None:
        with list_writer(output, per_event=per_event) as write:
            write(entry := judged(records[0], request))
        _show([entry], as_json, quiet=bool(output))
        return
    with ExitStack() as bar:
        advance = bar.enter_context(options.progress("judging"))
        running = Running(scheduler, timeout_s, advance)
        listed = [Listed(each, str(Path(each).absolute())) for each in records]
        entries: Iterator[Entry] = entries_in_turn(
            listed, request, running, paths, output, per_event
        )
        # The first entry comes when all records have been judged, and the bar then makes room.
        entries = chain([next(entries)], entries)
        bar.close()
        # A list on the screen shows the errors itself.
        is_read = sys.stdout.isatty() and not (as_json or output)
        _show(
            entries if is_read else _warning_of_errors(entries), as_json, bool(output), several=True
        )


def _warning_of_errors(entries: Iterable[Entry]) -> Iterator[Entry]:
    for entry in entries:
        if entry.error:
            log.warning("%s: %s", entry.file, entry.error)
        yield entry


def _show(entries: Iterable[Entry], as_json: bool, quiet: bool, several: bool = False) -> None:
    if as_json:
        options.print_json_list(map(asdict, entries))
        return
    for entry in entries:
        title = (
            f"{entry.file}, incident {entry.incident}" if several and entry.incident else entry.file
        )
        if not quiet:
            lines = (f"  {each}" for each in _sentences(entry))
            click.echo("\n".join(map(printable, [title, *lines])))


def _sentences(entry: Entry) -> list[str]:
    """A sentence for each event, and one for the distance."""
    sentences = [each.text for each in entry.events]
    doubts = [each for each in (entry.doubt or "").split("; ") if each not in " ".join(sentences)]
    but = f"; but {'; '.join(doubts)}" if doubts else ""
    if not sentences:
        return [f"{entry.error or entry.event}{but}".removesuffix(".") + "."]
    if entry.where:
        place = (entry.event or "").partition(", ")[2]
        line = f"On {entry.line}, the" if entry.line and entry.line not in place else "The"
        ends = "both ends" if entry.ends == 2 else "one end"
        span = ", likely {:.1f} to {:.1f} km".format(*entry.range_km) if entry.range_km else ""
        sentences.append(f"{line} fault is {place} (from {ends}{span}){but}.")
    elif doubts:
        sentences.append(f"Doubt: {'; '.join(doubts)}.")
    return sentences
