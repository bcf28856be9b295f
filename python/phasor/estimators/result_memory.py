# SPDX-License-Identifier: GPL-3.0-or-later
"""Memory for large results, of which the last one freed serves the next call.

The system clears each page that it hands out, which takes as long as a fast kernel does.
The C library reuses small blocks by itself, but returns large ones at once.
"""

import math
import mmap
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_FEWEST_BYTES, _MOST_BYTES = 1 << 25, 1 << 28

_spare: deque[mmap.mmap] = deque(maxlen=1)


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Like ``numpy.empty``."""
    count = math.prod(shape)
    size = count * np.dtype(dtype).itemsize
    if not _FEWEST_BYTES <= size <= _MOST_BYTES:
        return np.empty(shape, dtype)
    block = _block(size)
    flat = np.frombuffer(block, dtype, count)
    # Every view of the result refers to `flat`, so that goes last.
    weakref.finalize(flat, _keep, block).atexit = False
    return flat.reshape(shape)


def _block(size: int) -> mmap.mmap:
    with suppress(IndexError):
        if size <= len(block := _spare.pop()) <= 2 * size:
            return block
    block = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):
        block.madvise(mmap.MADV_HUGEPAGE)
    return block


def _keep(block: mmap.mmap) -> None:
    """The system may take the spare's pages back whenever it needs them."""
    with suppress(AttributeError, OSError):
        block.madvise(mmap.MADV_FREE)
        _spare.append(block)
