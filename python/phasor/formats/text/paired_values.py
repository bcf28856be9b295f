# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables that take two columns for a time, or two rows for an instant."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ...base.unit_prefixes import prefix_factor
from ..file_remarks import FileRemarks
from .column_titles import is_time_name
from .time_column import UNIX_TIMES, Table

_SECONDS_NAME = re.compile(r"(?:\w+[_.])?(?:s|secs?|seconds?)")
_FRACTION_NAME = re.compile(r"(?:\w+[_.])?(n|u|m|nano|micro|milli)(?:s|secs?|seconds?)")
_FEWEST_PAIRS = 16  # fewer may all rise or fall by chance


def with_split_time_joined(table: Table) -> Table:
    """Joins columns of whole seconds and of their fraction, as VILLASnode writes them."""
    titles = table.titles
    names = {
        (titles.names[column] or titles.units[column]).lower().lstrip("# "): column
        for column in table.columns
    }
    seconds = next(filter(_SECONDS_NAME.fullmatch, names), None)
    if not (part := next(filter(None, map(_FRACTION_NAME.fullmatch, names)), None)):
        return table
    if table.clock:
        whole, start = table.clock
        used = {names[part[0]]}
    elif seconds:
        whole, start = table.columns[names[seconds]], None
        used = {names[seconds], names[part[0]]}
    else:
        return table
    fraction = table.columns[names[part[0]]] * prefix_factor(part[1])
    if not (np.isfinite(fraction).all() and np.ptp(fraction) < 1) or (whole % 1 != 0).any():
        return table
    if UNIX_TIMES[0] < whole[0] < UNIX_TIMES[1]:
        start = datetime.fromtimestamp(whole[0], UTC)
    start = start + timedelta(seconds=fraction[0]) if start and 0 <= fraction[0] < 1 else None
    if {"offset", "sequence"} <= names.keys():
        used |= {names["offset"], names["sequence"]}
    columns = {key: values for key, values in table.columns.items() if key not in used}
    clock = whole - whole[0] + fraction - fraction[0], start
    return replace(table, columns=columns, clock=clock) if columns else table


def with_envelope_averaged(table: Table, remarks: FileRemarks) -> Table:
    """In peak-detect mode, a scope writes each instant twice: with its least and greatest value."""
    names = table.titles.names
    order = sorted(table.columns, key=lambda column: not is_time_name(names[column]))
    time, *channels = (table.columns[column] for column in order)
    if table.clock or table.segments or not channels or len(time) < _FEWEST_PAIRS * 2:
        return table
    firsts, seconds = slice(0, len(time) - 1, 2), slice(1, None, 2)
    if (time[firsts] != time[seconds]).any() or not (np.diff(time[firsts]) > 0).all():
        return table
    # Where rounding pairs the times, the values rise in some pairs and fall in others.
    spreads = [each[seconds] - each[firsts] for each in channels]
    if any((each > 0).any() and (each < 0).any() for each in spreads):
        return table
    remarks.odd("each instant has a least and a greatest value, and their mean is read")
    means = {key: (each[firsts] + each[seconds]) / 2 for key, each in table.columns.items()}
    return replace(table, columns=means)
