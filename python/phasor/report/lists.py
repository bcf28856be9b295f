# SPDX-License-Identifier: GPL-3.0-or-later
"""The entries of many records, as they come, and their list as CSV."""

import csv
import logging
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from ..archive.run import Running, outcomes
from ..archive.workers import Outcome, Row, Task
from ..base.atomic import PendingFile
from ..base.wording import counted, listed
from ..events.listing import Event
from ..formats.reading import files_of, main_file_of, names_a_record
from ..formats.table import SUFFIXES
from ..formats.writing import spreadsheet_text
from .caveats import collected_warnings
from .entry import Entry, ReportRequest, judged

log = logging.getLogger(__name__)

COLUMNS = [each.name for each in fields(Entry)]
_FIRST_COLUMNS = ",".join(COLUMNS[: COLUMNS.index("error") + 1]).encode()


def records_in(folder: Path) -> list[str]:
    """The records in a folder and below it, without the lists that earlier runs wrote."""
    files = [each for each in _files_in(folder) if not _is_a_list(each)]
    paths = list(filter(names_a_record, files))
    if not paths:
        raise ValueError(f"{folder} holds no record: no file ends in {', '.join(SUFFIXES)}")
    used = {file for path in paths for file in files_of(path)}
    if others := [each.name for each in files if each not in used]:
        text = "%s: passed over %s in no format that is known by its name or contents (%s)"
        log.info(text, folder, counted(len(others), "file"), listed(others, 3))
    return list(map(str, paths))


def each_once(paths: Iterable[str]) -> list[str]:
    """One path for each record, where a pattern such as ``r.*`` has named all of its files."""
    groups: dict[Path, list[str]] = {}
    for path in paths:
        groups.setdefault(main_file_of(path), []).append(path)
    return [str(main) if len(named) > 1 else named[0] for main, named in groups.items()]


def judged_in_turn(
    records: Sequence[str],
    request: ReportRequest,
    running: Running,
    shared: Sequence[Path],
    output: Path | None,
) -> Iterator[Entry]:
    """``judged`` for each record. One that cannot be read has an ``error``, and stops nothing."""
    tasks = (Task(_judged_row, str(Path(each).absolute()), (request,)) for each in records)
    return entries_in_turn(records, tasks, running, shared, output)


def entries_in_turn(
    names: Sequence[str],
    tasks: Iterable[Task],
    running: Running,
    shared: Sequence[Path],
    output: Path | None,
    still_holds: Callable[[Row], bool] = lambda row: True,
) -> Generator[Entry, None, None]:
    """Runs tasks whose rows are entries. A hidden file beside ``output`` remembers them."""
    is_a_file = output and (output.is_file() or not output.exists())
    ledger = output.with_name(f".{output.name}.done") if output and is_a_file else None
    done = 0
    with ExitStack() as stack:
        write = stack.enter_context(list_writer(output))
        pool = stack.enter_context(closing(running.pool(shared, len(names))))
        ended = stack.enter_context(closing(outcomes(tasks, pool, ledger, still_holds)))
        try:
            for name, outcome in zip(names, ended, strict=True):
                write(entry := _entry(name, outcome))
                running.progress((done := done + 1) / len(names))
                yield entry
        except KeyboardInterrupt:
            if ledger and done:
                text = "%s holds the first %d of %d records. Run this again to go on."
                log.warning(text, output, done, len(names))
            raise


@contextmanager
def list_writer(path: Path | None) -> Iterator[Callable[[Entry], None]]:
    """The file appears with its first row and grows by whole rows."""
    if path is None:
        yield lambda entry: None
        return
    pending = PendingFile(path)
    try:
        with pending.scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(COLUMNS)

            def write(entry: Entry) -> None:
                writer.writerow(_cell(getattr(entry, name)) for name in COLUMNS)
                file.flush()
                pending.publish()

            yield write
    finally:
        pending.discard()


def _judged_row(path: str, request: ReportRequest) -> Row:
    with collected_warnings(path) as said:
        return asdict(judged(path, request)) | {"warnings": said}


def _entry(name: str, outcome: Outcome) -> Entry:
    if isinstance(outcome, str):
        return Entry(name, error=outcome)
    for text in outcome.get("warnings", ()):
        log.warning("%s: %s", name, text)

    def restored(kind: Any, row: Row) -> Any:
        values = ((each.name, row[each.name]) for each in fields(kind))
        return kind(**{key: tuple(v) if isinstance(v, list) else v for key, v in values})

    events = tuple(restored(Event, each) for each in outcome["events"])
    return replace(restored(Entry, outcome), file=name, events=events)


def _is_a_list(path: Path) -> bool:
    if path.suffix.lower() != ".csv" or not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(len(_FIRST_COLUMNS)) == _FIRST_COLUMNS


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _cell(value: str | float | tuple | None) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, tuple) and value and isinstance(value[0], float):
        return "{:.2f} to {:.2f}".format(*value)
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    return spreadsheet_text(str(value or ""))
