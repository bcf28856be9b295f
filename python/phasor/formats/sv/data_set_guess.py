# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from a stream alone what its data set is, as far as that can be told."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from .data_set import COUNTS, LE_NAMES, DataSet, Member
from .frames import Asdu

_PAIR_BYTES = 8  # a value and its quality word
# The exponents of floats from 1e-12 to 1e12. As integers they would be 700 kA or 7 MV at least.
_FLOAT_EXPONENTS = (87, 167)
_FLOAT_SHARE = 0.75  # of the values that must have such an exponent
_NEGATIVE_ZERO = 0x80000000  # as FLOAT32
# The rates of 9-2LE, each with its ASDUs a frame.
_LE_FRAMINGS = {(4000, 1), (4800, 1), (5760, 1), (12800, 8), (15360, 8)}
_LE_SV_ID = re.compile(r"MU\d\d0[12]$")
_LE_DAT_SET = re.compile(r"\bPhsMeas1$")
# The least share of a channel's power that lies at mains frequency, if it is energized.
_ENERGIZED_SHARE = 0.5
# A three-phase set has less than this in its other sequences.
_UNBALANCE = 0.2
# Phases of one set differ less than this, even in most faults.
_MOST_PHASE_RATIO = 3.0
_SAME_WITHIN = 0.02  # of the magnitude
# In counts, a high voltage is over this many times its line's load, and a second current is not.
_VOLTS_OVER_AMPS = 5.0
_WINDOW_S = 0.1  # whole cycles at 50 and at 60 Hz


def guess_data_set(seen: Sequence[Asdu], samp_rate: int) -> DataSet:
    """Pairs of a value and its quality: as 9-2LE where there is evidence, else numbered and raw.

    ``seen`` is consecutive. Raises ValueError if they cannot be such pairs.
    """
    size = len(seen[0].data)
    words = _words(seen) if size % _PAIR_BYTES == 0 else None
    # A quality word leaves its upper half empty, and does not change with each sample.
    if words is None or (np.diff(words[1::2] >> 16) != 0).sum(axis=1).max() > len(seen) / 2:
        raise ValueError(
            f"its data set is no list of values with their qualities. Give {keyword('scl')}."
        )
    floats = float_rows(seen)
    dead = floats is None
    if floats is None:
        floats = np.zeros(len(words) // 2, bool)
    dtypes = [">f4" if is_float else ">i4" for is_float in floats]
    members = [
        Member(f"ch{row + 1}", "", dtype, _PAIR_BYTES * row, _PAIR_BYTES * row + 4)
        for row, dtype in enumerate(dtypes)
    ]
    raw = DataSet(tuple(members), size)
    if len(members) != len(LE_NAMES) or not (
        declares_le(seen[0], samp_rate) if dead else _is_le(seen, raw, samp_rate, any(floats))
    ):
        return raw
    named = (
        Member(name, unit, m.dtype, m.at, m.quality_at, 1.0 if m.dtype == ">f4" else COUNTS[unit])
        for m, name, unit in zip(members, LE_NAMES, "AAAAVVVV", strict=True)
    )
    return DataSet(tuple(named), size)


def float_rows(seen: Sequence[Asdu]) -> NDArray[np.bool_] | None:
    """Which channels are FLOAT32, or None if all are 0. One that is 0 goes with the others."""
    values = _words(seen)[::2]
    exponents, nonzero = values >> 23 & 0xFF, (values & 0x7FFFFFFF != 0).sum(axis=1)
    if not nonzero.any():
        return None
    low, high = _FLOAT_EXPONENTS
    floats = ((exponents >= low) & (exponents <= high)).sum(axis=1) > _FLOAT_SHARE * nonzero
    return floats | (floats.any() & (nonzero == 0))


def without_negative_zeros(data: bytes) -> bytes:
    """A dead channel of floats may carry −0, which as an integer is the lowest that there is."""
    words = np.frombuffer(data, ">u4")
    return np.where(words == _NEGATIVE_ZERO, 0, words).astype(">u4").tobytes()


def declares_le(asdu: Asdu, samp_rate: int) -> bool:
    """Whether a stream has 9-2LE's rate and framing, or a name that 9-2LE prescribes."""
    named = _LE_SV_ID.search(asdu.stream.name) or _LE_DAT_SET.search(asdu.dat_set)
    return bool(named) or (samp_rate, asdu.per_frame) in _LE_FRAMINGS


def mains_phasors(samples: NDArray[np.floating], samp_rate: int) -> NDArray[np.complex128]:
    """``[window, channel]``, at 50 or 60 Hz as is stronger. 0 where a channel is dead."""
    length = min(max(round(_WINDOW_S * samp_rate), 1), samples.shape[1])
    count = samples.shape[1] // length
    windows = np.nan_to_num(samples[:, : count * length], posinf=0, neginf=0).astype(float)
    windows = windows.reshape(len(samples), count, length).swapaxes(0, 1)
    windows -= windows.mean(axis=2, keepdims=True)
    turns = -2j * np.pi * np.arange(length) / samp_rate
    both = [np.sqrt(2) * windows @ np.exp(turns * freq) / length for freq in (50, 60)]
    phasors = max(both, key=lambda each: np.abs(each).sum())
    return np.where(np.abs(phasors) ** 2 > _ENERGIZED_SHARE * (windows**2).mean(axis=2), phasors, 0)


def _words(seen: Sequence[Asdu]) -> NDArray[np.uint32]:
    return np.frombuffer(b"".join(asdu.data for asdu in seen), ">u4").reshape(len(seen), -1).T


def _is_le(seen: Sequence[Asdu], raw: DataSet, samp_rate: int, in_units: bool) -> bool:
    """IEC 61869-9 allows any eight channels, currents first. So are the last four voltages?"""
    samples, _ = raw.unpack(b"".join(asdu.data for asdu in seen))
    phasors = mains_phasors(samples, samp_rate)
    amps, volts = phasors[:, :3], phasors[:, 4:7]
    sizes = np.sort(np.abs(volts).max(axis=0))
    if sizes[2] and any(_same(amps * sign, volts) for sign in (1, -1)):
        return False
    is_set = _three_phase(volts)
    if declares_le(seen[0], samp_rate):
        shifted = (_three_phase(phasors[:, 3:6]) | _three_phase(phasors[:, 5:8])).any()
        return bool(is_set.any() or not (shifted or 0 < _MOST_PHASE_RATIO * sizes[1] < sizes[2]))
    per_amp = _VOLTS_OVER_AMPS * (COUNTS["V"] / COUNTS["A"] if in_units else 1)
    return bool((is_set & (np.abs(volts[:, 0]) > per_amp * np.abs(amps).max(axis=1))).any())


def _same(one: NDArray[np.complex128], other: NDArray[np.complex128]) -> bool:
    """Whether they are equal, as are two cores of a CT, or the two sides of a busbar."""
    return bool(np.abs(one - other).max() < _SAME_WITHIN * np.abs(other).max())


def _three_phase(phasors: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """In which windows three channels are a balanced set, of either rotation."""
    zero, *sequences = np.abs(np.fft.fft(phasors, axis=1)).T
    return zero + np.minimum(*sequences) < _UNBALANCE * np.maximum(*sequences)
