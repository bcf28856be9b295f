# SPDX-License-Identifier: GPL-3.0-or-later
"""Live inputs: from a device's samples to a stream on the UTC grid, with every loss counted."""

from typing import Any

__all__ = ["front_end", "live_source"]


def __getattr__(name: str) -> Any:
    # The commands import this package for their flags, and must not wait for the blocks.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import blocks

    return getattr(blocks, name)
