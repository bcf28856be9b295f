# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader is given."""

import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..base.keywords import keyword
from .file_remarks import FileRemarks
from .sv.choice import StreamChoice

ZIP_MARK = b"PK\3\4"
HEAD_BYTES = 4096  # by which a format is known


@dataclass(frozen=True)
class InputFile:
    """A file, and what the user said of it."""

    path: Path
    head: bytes
    """The first bytes, by which its format is known."""
    remarks: FileRemarks
    samp_rate: float | None = None
    encoding: str | None = None
    choice: StreamChoice = field(default_factory=StreamChoice)
    sample_format: str | None = None
    channel_count: int | None = None

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def zip_names(self) -> list[str]:
        """What a ZIP holds. Any other file, and a damaged ZIP, holds nothing."""
        if not self.head.startswith(ZIP_MARK):
            return []
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.namelist()
        except (zipfile.BadZipFile, NotImplementedError, OSError, OverflowError, ValueError):
            return []

    def given_rate(self) -> float:
        """The rate that the user gave, which a file that states none needs."""
        if self.samp_rate is None:
            raise self.remarks.error(
                f"the file does not say its sampling rate. Give it with {keyword('samp_rate')}."
            )
        return self.samp_rate
