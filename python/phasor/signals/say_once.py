# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user what was done to a recording, once however often it is analysed."""

import logging
import math
from weakref import WeakKeyDictionary

from ..base.once_log import OnceLog
from .record import Recording

_logs: WeakKeyDictionary[Recording, OnceLog] = WeakKeyDictionary()


def name_of(recording: Recording) -> str:
    return recording.source or "the record"


def say_once(recording: Recording, text: str, level: int = logging.WARNING) -> None:
    once = _logs.setdefault(recording, OnceLog(most_topics=math.inf))
    once.log(level, f"{name_of(recording)}: {text}")
