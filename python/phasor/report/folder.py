# SPDX-License-Identifier: GPL-3.0-or-later
"""A page for each record in a folder, with an index and a CSV of events."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ..archive.run import Running
from ..base.atomic import FilePath, refuse_to_replace, whole_file
from .entry import Entry, ReportRequest
from .index import EVENTS, Index
from .list_file import is_a_list
from .lists import Listed, entries_in_turn
from .markup import INDEX, is_our_page
from .search import records_in
from .viewer.parts import LIBRARY, is_our_library, share_library

_LONGEST_STEM = 60  # letters, which fit any file system's names in any alphabet


def report_folder(
    folder: FilePath,
    output: FilePath,
    request: ReportRequest | None = None,
    running: Running | None = None,
) -> Iterator[Entry]:
    """Reports on the records in ``folder`` and below it into the folder ``output``, in turn.

    A record that cannot be read has an ``error`` in its entry, and stops nothing.
    """
    folder, output = Path(folder), Path(output)
    paths = records_in(folder)
    if output.suffix.lower() in (".html", ".htm") or output.is_file():
        raise ValueError(f"a folder's report is a folder of pages, so it cannot be {output}")
    refuse_to_replace([output / EVENTS], paths)
    _require_only_ours(output)
    output.mkdir(parents=True, exist_ok=True)
    share_library(output)
    records = [
        Listed(str(Path(path).relative_to(folder)), str(Path(path).absolute()), page)
        for path, page in zip(paths, _pages(paths, output.absolute()), strict=True)
    ]
    request, running = request or ReportRequest(), running or Running()
    entries = entries_in_turn(records, request, running, [folder, output], output / EVENTS)
    index = Index(folder.resolve().name)
    with whole_file(output / INDEX) as scratch, closing(entries):
        for entry in entries:
            index.add(entry)
            yield entry
        scratch.write_text(index.page(), encoding="utf-8")


def _require_only_ours(output: Path) -> None:
    """The user has named the folder, but not the files in it."""
    has_index = is_our_page(output / INDEX)
    for name, is_ours in (
        (INDEX, has_index),
        (EVENTS, is_a_list(output / EVENTS)),
        # Beside our index it may be an earlier version of Plotly.
        (LIBRARY, has_index or is_our_library(output / LIBRARY)),
    ):
        if os.path.lexists(output / name) and not is_ours:
            raise ValueError(
                f"{output / name} would be replaced, and gr-phasor did not write it. "
                "Move it, or choose another folder."
            )


def _pages(paths: Sequence[str], output: Path) -> Iterator[Path]:
    """A page gets a number if another record, or a file that is not ours, has its name."""
    taken = {INDEX}
    copies: dict[str, int] = {}
    for path in paths:
        stem = Path(path).stem[:_LONGEST_STEM]
        page = output / f"{stem}.html"
        while page.name.casefold() in taken or (os.path.lexists(page) and not is_our_page(page)):
            copies[stem] = copies.get(stem, 1) + 1
            page = output / f"{stem}-{copies[stem]}.html"
        taken.add(page.name.casefold())
        yield page
