# SPDX-License-Identifier: GPL-3.0-or-later
"""What a reader has to say about a file: oddities, warnings and errors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ..base.wording import printable
from ..signals.record import RecordError


@dataclass(frozen=True)
class FileRemarks:
    """Collects remarks, which are shown only once the whole file has been read."""

    source: str
    oddities: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def about(self, source: str) -> FileRemarks:
        """The same collection, for another file of the record."""
        return replace(self, source=source)

    def odd(self, text: str) -> None:
        """Notes something that is unusual but harmless."""
        if text not in self.oddities:
            self.oddities.append(text)

    def warn(self, text: str) -> None:
        """Notes something that changes what the user gets, which is also logged."""
        if text not in self.oddities:
            self.warnings.append(f"{self.source}: {text}")
        self.odd(text)

    def error(self, cause: str, line: int | None = None) -> RecordError:
        place = self.source if line is None else f"{self.source}, line {line}"
        return RecordError(printable(f"{place}: {cause}"))
