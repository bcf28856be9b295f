# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a stream that is still needed."""

import math

import numpy as np
from numpy.typing import NDArray


class StreamBuffer:
    """``values[row, item]``, from the stream's item ``first`` on."""

    def __init__(self, rows: int) -> None:
        self.values = np.empty((rows, 0), np.float32)
        self.first = 0

    @property
    def stop(self) -> int:
        """How many items have come."""
        return self.first + self.values.shape[1]

    def append(self, *chunks: NDArray[np.float32]) -> None:
        self.values = np.concatenate([self.values, *chunks], axis=1, dtype=np.float32)

    def forget_before(self, position: float) -> None:
        count = min(max(math.floor(position) - self.first, 0), self.values.shape[1])
        self.values, self.first = self.values[:, count:], self.first + count
