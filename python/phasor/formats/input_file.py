# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader is given."""

from dataclasses import dataclass, field
from pathlib import Path

from ..base.keywords import keyword
from .file_remarks import FileRemarks
from .sv.choice import StreamChoice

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

    def given_rate(self) -> float:
        """The rate that the user gave, which a file that states none needs."""
        if self.samp_rate is None:
            raise self.remarks.error(
                f"the file does not say its sampling rate. Give it with {keyword('samp_rate')}."
            )
        return self.samp_rate
