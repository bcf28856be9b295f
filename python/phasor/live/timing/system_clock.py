# SPDX-License-Identifier: GPL-3.0-or-later
"""What this machine knows of its own time."""

import ctypes
import time

_TIME_ERROR = 5  # what adjtimex(2) returns while the clock is not synchronised
_TIMEX_BYTES = 512  # more than struct timex has anywhere; its zero mode makes the call only read
_STEADY_CLOCK = getattr(time, "CLOCK_MONOTONIC_RAW", time.CLOCK_MONOTONIC)

_libc = ctypes.CDLL(None)


def steady_time() -> float:
    """Seconds on a clock that nobody sets, and whose rate NTP does not slew either."""
    return time.clock_gettime(_STEADY_CLOCK)


def is_synchronised() -> bool:
    """Whether the kernel says that NTP or PTP keeps the system clock."""
    ask = getattr(_libc, "adjtimex", None) or _libc.ntp_adjtime
    return 0 <= ask(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR
