# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames as a table: the measured values, then the Unix time and the marks."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..signals.power import power_of
from ..signals.record import Channel
from ..streams.frames import FrameLayout, Frames, is_dated

_ANGLE_DECIMALS = 4  # Of a degree; as fine as a float32 resolves 180°.
POWER_UNITS = {"p_w": "W", "q_var": "var", "pf": ""}
MARKS = ("locked", "valid", "transient")


def columns_of(layout: FrameLayout) -> list[Channel]:
    """A magnitude and an angle for each phasor, then frequency, ROCOF and the further values.

    The second channel of a name gets ``_2`` added, so that every column can be told apart.
    """
    columns = []
    uses: Counter[str] = Counter()
    taken = set(layout.names)
    for channel in layout.channels:
        given = channel.name
        uses[given] += 1
        name, number = given, uses[given]
        while uses[given] > 1 and name in taken:
            name, number = f"{given}_{number}", number + 1
        taken.add(name)
        columns += [replace(channel, name=f"{name}_mag"), Channel(f"{name}_deg", "deg")]
    if layout.has_frequency:
        columns.append(Channel("freq_hz", "Hz"))
    if layout.has_rocof:
        columns.append(Channel("rocof_hz_s", "Hz/s"))
    return columns + further_columns(layout)


def further_columns(layout: FrameLayout) -> list[Channel]:
    """The power of each pair, and then the layout's own values."""
    power = [
        Channel(f"{pair.name}_{key}", unit)
        for pair in layout.power
        for key, unit in POWER_UNITS.items()
    ]
    return [*power, *layout.values]


def further_values(frames: Frames, layout: FrameLayout) -> list[NDArray[np.floating]]:
    """An array for each of ``further_columns``."""
    columns = []
    if layout.power:
        power = power_of(frames.phasors, layout.power)
        columns += list(power.reshape(len(power), len(POWER_UNITS) * len(layout.power)).T)
    if frames.values is not None:
        columns += list(frames.values.T)
    return columns


def values_of(frames: Frames, layout: FrameLayout) -> NDArray[np.float32]:
    """The values of ``columns_of``, as ``[frame, column]``."""
    extras = [column for column in (frames.frequency, frames.rocof) if column is not None]
    extras += further_values(frames, layout)
    polar = 2 * frames.phasors.shape[1]
    values = np.empty((len(frames.time), polar + len(extras)), np.float32)
    values[:, 0:polar:2] = np.abs(frames.phasors)
    # NumPy's arctan2 is vectorised only for contiguous arrays.
    radians = np.arctan2(frames.phasors.imag.copy(), frames.phasors.real.copy())
    values[:, 1:polar:2] = (radians * np.float32(180 / np.pi)).round(_ANGLE_DECIMALS)
    for index, column in enumerate(extras, polar):
        values[:, index] = column
    return values


def marks_of(frames: Frames) -> dict[str, NDArray[np.bool_]]:
    """The columns of 0 and 1 that follow ``unix_s``. Only a PMU's frames have ``transient``."""
    marks = np.full(len(frames.time), frames.locked), frames.valid, frames.transient
    return {name: mark for name, mark in zip(MARKS, marks, strict=True) if mark is not None}


def unix_times(frames: Frames, utc: bool) -> NDArray[np.float64]:
    """NaN for a record without a date, and for one without a zone unless it keeps ``utc``."""
    is_known = is_dated(frames.origin.second) and (utc or not frames.zone_unknown)
    second = frames.origin.second if is_known else np.nan
    return second + (frames.origin.fraction + frames.time)
