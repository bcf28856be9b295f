# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the records among files and folders."""

import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..base.wording import counted, listed
from ..formats.reading import files_of, main_file_of, names_a_record
from ..formats.table import SUFFIXES
from .list_file import is_a_list
from .markup import is_our_page
from .viewer.parts import LIBRARY

log = logging.getLogger(__name__)

_HIDDEN = (".", "~$")  # the latter is Excel's lock on a workbook that is open


def records_among(paths: Iterable[Path]) -> list[str]:
    """The records that are named, or are in the folders that are named, each of them once."""
    records: dict[Path, str] = {}
    for path in paths:
        if not path.exists():
            raise ValueError(f"{path}: No such file or directory")
        if path.is_dir():
            for each in records_in(path):
                records.setdefault(Path(each).absolute(), each)
        else:
            main = main_file_of(path)
            records[main.absolute()] = str(main if main.absolute() in records else path)
    return list(records.values())


def records_in(folder: Path) -> list[str]:
    """The records in a folder and below it, without what earlier runs wrote.

    A folder that cannot be read and a link that leads nowhere stand in the list too, so that they
    get a row with the cause.
    """
    records: list[str] = []
    passed_over: list[str] = []
    for paths in _files_by_folder(folder):
        taken = [
            each
            for each in paths
            if not os.path.isfile(each) or (names_a_record(each) and not is_a_list(each))  # noqa: PTH113
        ]
        records += map(str, taken)
        used = {*taken, *(file for each in taken if each.is_file() for file in files_of(each))}
        passed_over += (
            each.name
            for each in paths
            if each not in used
            and each.suffix != ".toml"
            and not (each.name == LIBRARY or is_a_list(each) or is_our_page(each))
        )
    if not records:
        raise ValueError(f"{folder} holds no record: no file ends in {', '.join(SUFFIXES)}")
    if passed_over:
        count = counted(len(passed_over), "file")
        log.info("passed over %s of no format that we read: %s", count, listed(passed_over, 3))
    return records


def _files_by_folder(top: Path) -> Iterator[list[Path]]:
    """Links are followed, but into each folder only once, and not into those above ``top``."""
    seen = set(top.resolve().parents)
    waiting = [top]
    while waiting:
        folder = waiting.pop()
        if (real := folder.resolve()) in seen:
            continue
        seen.add(real)
        try:
            paths = sorted(each for each in folder.iterdir() if not each.name.startswith(_HIDDEN))
            folders = [each for each in paths if os.path.isdir(each)]  # noqa: PTH112
            readable = os.access(folder, os.X_OK)
        except OSError:
            readable = False
        if not readable:
            yield [folder]
            continue
        yield sorted(set(paths).difference(folders))
        waiting += reversed(folders)
