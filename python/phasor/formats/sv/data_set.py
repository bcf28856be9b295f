# SPDX-License-Identifier: GPL-3.0-or-later
"""What the bytes of an ASDU stand for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

VALIDITY = 0x3
"""In a quality word: good if these bits are 0."""
QUESTIONABLE = 0x3  # a value of those bits, from IEC 61850-7-3
DETAILS = 0x3FC
"""Overflow, failure and the other reasons why a value is not good."""
TEST = 0x800  # the test bit of a quality word

LE_NAMES = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN")  # 9-2LE's data set
COUNTS = {"A": 1e-3, "V": 1e-2}
"""What an integer counts, in 9-2LE and in IEC 61869-9 alike."""


@dataclass(frozen=True)
class Member:
    """One channel."""

    name: str
    unit: str
    dtype: str
    at: int
    quality_at: int | None
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class DataSet:
    members: tuple[Member, ...]
    size: int
    """Bytes in each ASDU."""

    def unpack(self, data: bytes) -> tuple[NDArray[np.float32], NDArray[np.uint32]]:
        """The scaled values and the qualities of ASDUs back to back, each ``[channel, time]``."""
        shape = len(self.members), len(data) // self.size
        samples, qualities = np.empty(shape, np.float32), np.zeros(shape, np.uint32)

        def column(dtype: str, at: int) -> NDArray:
            return np.ndarray(shape[1], dtype, data, at, (self.size,))

        with np.errstate(over="ignore", invalid="ignore"):
            for row, member in enumerate(self.members):
                samples[row] = column(member.dtype, member.at) * member.scale + member.offset
                if member.quality_at is not None:
                    qualities[row] = column(">u4", member.quality_at)
        return samples, qualities
