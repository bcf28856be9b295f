# SPDX-License-Identifier: GPL-3.0-or-later
"""What has gone wrong with a live input so far."""

import logging
from dataclasses import dataclass, field

from ..base.once_log import OnceLog
from ..base.wording import counted

log = logging.getLogger(__name__)

_REPEAT_S = 10.0  # between two warnings on one topic


@dataclass
class Health:
    """Counts that grow while a run lasts. Any thread may read them."""

    name: str = "input"
    gaps: int = 0
    lost_s: float = 0.0
    clipped: int = 0
    """Samples at full scale, over all channels."""
    invalid: int = 0
    """Samples that the sender marked as bad, over all channels."""
    silent: bool = False
    """Whether samples have stopped coming."""
    lock: str = ""
    """What is amiss with the 1PPS: ``holdover``, ``no 1PPS`` or nothing."""
    _warnings: OnceLog = field(default_factory=lambda: OnceLog(_REPEAT_S), repr=False)

    def warn(self, topic: str, message: str) -> None:
        """Logs a warning, but one on each ``topic`` in ten seconds at most."""
        self._warnings.warn(f"{self.name}: {message}", topic)

    def note(self, message: str) -> None:
        log.info("%s: %s", self.name, message)

    def count_gap(self, seconds: float) -> None:
        self.gaps += 1
        self.lost_s += seconds
        self.warn("gap", f"lost {seconds:.4g} s of samples (gap {self.gaps})")

    def summary(self) -> str:
        """The counts in words. Empty if all are 0."""
        counts = {
            f"{counted(self.gaps, 'gap')}, {self.lost_s:.4g} s lost": self.gaps,
            f"{counted(self.clipped, 'sample')} clipped": self.clipped,
            f"{counted(self.invalid, 'sample')} of bad quality": self.invalid,
        }
        return ", ".join(text for text, count in counts.items() if count)
