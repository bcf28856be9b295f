# SPDX-License-Identifier: GPL-3.0-or-later
"""Judges many records: first each alone, and then each line's two ends together."""

import logging
import pickle
import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from ..archive.run import Running, outcomes
from ..archive.workers import Outcome, Pool, Row, Task
from ..base.keywords import keyword
from ..base.wording import listed
from ..events.listing import Event
from ..protection.line.location import joined_doubts
from ..signals.record import Recording
from .caveats import collected_warnings
from .entry import Entry, Findings, ReportRequest, findings_of, located, opened, unlocated
from .incidents import Signature, far_ends, incidents
from .list_file import list_writer
from .page import in_memory, write_page

log = logging.getLogger(__name__)

_FIRST_PASS = 0.8  # of the progress bar


@dataclass(frozen=True)
class Listed:
    """One record of a list."""

    name: str
    """As the list shows it."""
    path: str
    """Absolute, as is ``page``."""
    page: Path | None = None


def entries_in_turn(
    records: Sequence[Listed],
    request: ReportRequest,
    running: Running,
    shared: Sequence[Path],
    output: Path | None,
    per_event: bool = False,
) -> Generator[Entry, None, None]:
    """Yields each record's entry. One that cannot be read has an ``error``, and stops nothing.

    ``output`` grows during the first pass, and is then written again with the incidents. A hidden
    file beside it remembers the rows. A cluster's workers must see the paths ``shared``.
    """
    is_a_file = output and (output.is_file() or not output.exists())
    ledger = output.with_name(f".{output.name}.done") if output and is_a_file else None
    request = request.with_absolute_paths
    with ExitStack() as stack:
        write = stack.enter_context(list_writer(output, per_event=per_event))
        shared = [*shared, *map(Path, request.files)]
        pool = stack.enter_context(closing(running.pool(shared, len(records))))
        # The rows wait on disk, since an archive may hold more of them than the memory does.
        spool = stack.enter_context(tempfile.TemporaryFile())
        signatures, unfinished = [], set()
        for index, outcome in enumerate(
            _first_pass(records, request, pool, ledger, output, per_event)
        ):
            pickle.dump(outcome, spool)
            row = {} if isinstance(outcome, str) else outcome
            signatures.append(Signature.restored(row["signature"]) if row else Signature())
            if row and records[index].page and not row["page"]:
                unfinished.add(index)
            running.progress(_FIRST_PASS * (index + 1) / len(records))
        numbers = incidents(signatures)
        remotes = far_ends(signatures, numbers)
        unfinished.update(remotes)
        second = _second_pass(records, sorted(unfinished), remotes, request, pool, ledger)
        stack.enter_context(closing(second))
        spool.seek(0)
        # A record that cannot be read takes no number.
        listed_as: dict[int, int] = {}
        for index, record in enumerate(records):
            outcome = pickle.load(spool)
            entry = _entry(record.name, next(second) if index in unfinished else outcome, log)
            if not entry.error:
                remote = entry.remote and records[remotes.get(index, index)].name
                incident = listed_as.setdefault(numbers[index], len(listed_as) + 1)
                entry = replace(entry, incident=incident, remote=remote)
            write(entry)
            running.progress(_FIRST_PASS + (1 - _FIRST_PASS) * (index + 1) / len(records))
            yield entry


def _first_pass(
    records: Sequence[Listed],
    request: ReportRequest,
    pool: Pool,
    ledger: Path | None,
    output: Path | None,
    per_event: bool,
) -> Iterator[Outcome]:
    tasks = (Task(_first_row, each.path, (request, each.page), request.files) for each in records)
    flags, bays, done = _flags_of_one_bay(request), set(), 0
    # Rows that rest on such flags are shown only once all records are known to be of that bay.
    growing = output if ledger and not flags else None
    with (
        list_writer(growing, growing=True, per_event=per_event) as write,
        closing(outcomes(tasks, pool, ledger, _has_its_page, say_skipped=True)) as ended,
    ):
        try:
            for record, outcome in zip(records, ended, strict=True):
                if flags and not isinstance(outcome, str):
                    bays.add(tuple(outcome["bay"]))
                    _require_one_bay(bays, flags)
                write(_entry(record.name, outcome))
                done += 1
                yield outcome
        except KeyboardInterrupt:
            if growing and done:
                text = "%s holds the first %d of %d records. Run this again to go on."
                log.warning(text, output, done, len(records))
            raise


def _flags_of_one_bay(request: ReportRequest) -> list[str]:
    ratios = [name for name in ("ct_ratio", "vt_ratio") if getattr(request.wiring, name)]
    return [keyword(name) for name in (*request.line.given, *ratios)]


def _require_one_bay(bays: Iterable[tuple[str, str]], flags: list[str]) -> None:
    stations, currents = ({each for each in names if each} for names in zip(*bays, strict=True))
    for kind, names in (("stations", stations), ("bays", currents)):
        if len(names) > 1:
            raise ValueError(
                f"the records are of several {kind} ({listed(sorted(names))}), and one line's "
                f"{', '.join(flags)} cannot fit them all. Give each its own in a file, with "
                f"{keyword('lines')}."
            )


def _first_row(path: str, request: ReportRequest, page: Path | None) -> Row:
    """The page of a line's record waits for the second pass, which knows its far end."""
    with collected_warnings(path) as said:
        record = in_memory(path, request) if page else opened(path, request)
        findings = findings_of(record, request)
        waits = _flags_of_one_bay(request) or (findings.near and findings.near.data)
        row = _row(record, findings, None if waits else page, said)
    entry = findings.entry
    bay = record.station, (findings.location.channels[0] if entry.fault_type else "")
    return row | {"signature": asdict(Signature.of(findings)), "bay": bay}


def _second_pass(
    records: Sequence[Listed],
    indexes: list[int],
    remotes: dict[int, int],
    request: ReportRequest,
    pool: Pool,
    ledger: Path | None,
) -> Generator[Outcome, None, None]:
    """Two records that are each other's far end share a task, which reads and judges each once."""
    partners = {near: far for near, far in remotes.items() if remotes.get(far) == near}

    def task(at: int) -> Task:
        remote = records[remotes[at]] if at in remotes else None
        pairs = [(records[at], remote), (remote, records[at])][: 2 if at in partners else 1]
        others = (*request.files, remote.path) if remote else request.files
        return Task(_second_rows, records[at].path, (request, pairs), others)

    tasks = (task(at) for at in indexes if partners.get(at, at) >= at)
    waiting: dict[int, bytes] = {}
    with closing(
        outcomes(tasks, pool, ledger, lambda row: all(map(_has_its_page, row["rows"])))
    ) as ended:
        for at in indexes:
            if at in waiting:
                yield pickle.loads(waiting.pop(at))
                continue
            rows = [outcome] if isinstance(outcome := next(ended), str) else outcome["rows"]
            if at in partners:
                waiting[partners[at]] = pickle.dumps(rows[-1])
            yield rows[0]


def _second_rows(_: str, request: ReportRequest, pairs: list[tuple[Listed, Listed | None]]) -> Row:
    """A far end that does not fit leaves the distance from one end, with a doubt."""

    @cache
    def alone(end: Listed) -> tuple[Recording, Findings]:
        record = (in_memory if end.page else opened)(end.path, request)
        return record, unlocated(record, request)

    def row(own: Listed, remote: Listed | None, said: list[str]) -> Row:
        (record, findings), doubt = alone(own), None
        if remote:
            try:
                both = located(findings, request, alone(remote)[1].near)
                # The far end's warnings stand in its own row.
                mine = [each for each in said if not each.startswith(Path(remote.path).name)]
                return _row(record, both, own.page, said if own.page else mine)
            except ValueError as error:
                cause = str(error).replace(remote.path, remote.name)
                cause = cause.replace(own.path, "this record").removesuffix(".")
                doubt = f"the far end is not used: {cause}"
        findings = located(findings, request)
        entry = replace(findings.entry, doubt=joined_doubts(findings.entry.doubt, doubt))
        return _row(record, replace(findings, entry=entry), own.page, said)

    with ExitStack() as stack:
        collectors = (collected_warnings(own.path, (far or own).path) for own, far in pairs)
        warnings = [stack.enter_context(each) for each in collectors]
        return {"rows": [row(*pair, said) for pair, said in zip(pairs, warnings, strict=True)]}


def _row(record: Any, findings: Findings, page: Path | None, said: list[str]) -> Row:
    if page is None:
        return asdict(findings.entry) | {"warnings": said}
    write_page(record, findings, page, said, in_folder=True)
    return asdict(findings.entry) | {"page": page.name, "stamp": [str(page), _stamp(page)]}


def _stamp(page: Path) -> int | None:
    """Tells the page from one that another record has taken the name for since."""
    return page.stat().st_mtime_ns if page.is_file() else None


def _has_its_page(row: Row) -> bool:
    return "stamp" not in row or _stamp(Path(row["stamp"][0])) == row["stamp"][1]


def _entry(name: str, outcome: Outcome, warnings_to: logging.Logger | None = None) -> Entry:
    if isinstance(outcome, str):
        return Entry(name, error=outcome)
    for text in outcome.get("warnings", ()):
        if warnings_to:
            warnings_to.warning("%s: %s", name, text)

    def restored(kind: Any, row: Row) -> Any:
        values = ((each.name, row[each.name]) for each in fields(kind))
        return kind(**{key: tuple(v) if isinstance(v, list) else v for key, v in values})

    events = tuple(restored(Event, each) for each in outcome["events"])
    return replace(restored(Entry, outcome), file=name, events=events)
