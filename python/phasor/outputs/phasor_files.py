# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the writer for an output file by its name."""

from dataclasses import dataclass
from pathlib import Path

from ..base.atomic import FilePath
from ..base.keywords import keyword
from ..formats.comtrade.writer import data_file
from ..streams.frames import FrameLayout, Writer
from .array_writers import save_comtrade, save_npz
from .csv_writer import CsvWriter
from .journal import Journal, Save, restore_logs
from .rotation import RotatingWriter
from .spool import SpooledWriter

_SUFFIXES = (".csv", ".npz", ".cfg")
_ALSO_CSV = ("", ".txt")
_SAVED_WHOLE: dict[str, Save] = {".npz": save_npz, ".cfg": save_comtrade}


@dataclass(frozen=True)
class FileOutput:
    """CSV, .npz or COMTRADE (.cfg). No ``path``, or ``-``, is CSV on standard output."""

    path: FilePath | None = None
    rotate_s: float | None = None
    utc: bool = False
    """Says that a record with no time zone keeps UTC. Otherwise its ``unix_s`` is empty."""

    @property
    def files(self) -> list[Path]:
        """Every file that it may replace."""
        if self.path is None or self.path == "-":
            return []
        return _files_of(Path(self.path))

    def open(self, layout: FrameLayout, live: bool) -> Writer:
        if not self.files:
            if self.rotate_s is not None:
                raise ValueError(
                    f"standard output cannot rotate. Name a file with {keyword('output')}."
                )
            return CsvWriter(None, layout, live, self.utc)
        path = self.files[0]
        suffix = path.suffix.lower()
        if suffix not in _SUFFIXES + _ALSO_CSV and not path.is_fifo():
            raise ValueError(f"cannot write {path}: its name must end in {', '.join(_SUFFIXES)}")
        save = _SAVED_WHOLE.get(suffix)
        if save and live:
            restore_logs(path, save)

        def open_file(name: Path) -> Writer:
            if not save:
                return CsvWriter(name, layout, live, self.utc)
            return SpooledWriter(name, layout, save, _with_journal, live=live, utc=self.utc)

        if self.rotate_s is not None:
            return RotatingWriter(path, self.rotate_s, open_file, _with_journal)
        if suffix == ".cfg" and not live and data_file(path).exists() and not path.exists():
            raise ValueError(
                f"cannot write {path}: its data would replace {data_file(path)}, which belongs to "
                "no such record. Choose another name."
            )
        return open_file(path)


def _files_of(path: Path) -> list[Path]:
    return [path, data_file(path)] if path.suffix.lower() == ".cfg" else [path]


def _with_journal(path: Path) -> list[Path]:
    journal = Journal(path)
    return [*_files_of(path), journal.rows_file, journal.facts_file]
