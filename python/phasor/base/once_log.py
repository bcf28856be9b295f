# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way to log a message once, however often its cause recurs."""

import logging
import math
import time
from collections.abc import Hashable

log = logging.getLogger(__name__)

_MOST_TOPICS = 50  # by default; a peer that chooses the texts must not fill the log


class OnceLog:
    """Logs one message on each topic, or one every ``repeat_s`` seconds.

    A message is its own topic unless one is given. Each method returns whether it logged.
    """

    def __init__(self, repeat_s: float = math.inf, most_topics: float = _MOST_TOPICS) -> None:
        self._repeat_s, self._most_topics = repeat_s, most_topics
        self._logged_at: dict[Hashable, float] = {}

    def warn(self, text: str, topic: Hashable = None) -> bool:
        return self.log(logging.WARNING, text, topic)

    def info(self, text: str, topic: Hashable = None) -> bool:
        return self.log(logging.INFO, text, topic)

    def announce(self, text: str) -> bool:
        """Says why nothing seems to happen, also in a flowgraph that shows only warnings."""
        return self.info(text) if log.isEnabledFor(logging.INFO) else self.warn(text)

    def log(self, level: int, text: str, topic: Hashable = None) -> bool:
        if due := self.is_due(topic or text):
            log.log(level, "%s", text)
        return due

    def is_due(self, topic: Hashable) -> bool:
        """Whether a message on this topic is due. If it is, it now counts as logged."""
        now, last = time.monotonic(), self._logged_at.get(topic)
        if last is None and len(self._logged_at) >= self._most_topics:
            return False
        if last is not None and now - last < self._repeat_s:
            return False
        self._logged_at[topic] = now
        return True
