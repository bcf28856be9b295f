# SPDX-License-Identifier: GPL-3.0-or-later
"""The STAT word of a data frame, and the mark for a value that is absent."""

ABSENT = -0x8000
"""The integer formats use this where the float formats have NaN."""

# The bits of STAT, as Wireshark's dissector names them.
DATA_ERROR = 0xC000
NOT_SYNCHRONIZED = 0x2000
TRIGGER = 0x0800
CONFIG_CHANGED = 0x0400
_DO_NOT_USE = 0x8000
# The first trigger reason that is left to the user. None of the standard's own means "a step".
_REASON_STEP = 8
_TIME_WITHIN_10_US = 3 << 6
_TIME_WITHIN_10_MS = 6 << 6
_TIME_ERROR_UNKNOWN = 7 << 6


def word(valid: bool, unlocked_s: float | None, transient: bool, clock: str) -> int:
    """``unlocked_s`` is the time since the clock was last locked, and None while it is."""
    state = (0 if valid else _DO_NOT_USE) | (TRIGGER | _REASON_STEP if transient else 0)
    if unlocked_s is None:
        # However good the system's clock, it only tells when samples arrived.
        return state | (_TIME_WITHIN_10_MS if clock == "system" else _TIME_WITHIN_10_US)
    span = sum(unlocked_s >= limit for limit in (10, 100, 1000))
    return state | NOT_SYNCHRONIZED | _TIME_ERROR_UNKNOWN | span << 4
