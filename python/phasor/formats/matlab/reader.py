# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays a MAT-file's signals of one length side by side, as the columns of a table."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.wording import listed, printable, shortened
from ...signals.record import RecordError
from ..file_remarks import FileRemarks
from ..input_file import InputFile
from ..limits import MAX_CHANNELS
from ..record import Record
from ..text.column_titles import is_time_name, split_unit
from ..text.reader import table_record
from ..text.time_column import MOST_STEPS_BACK, Table, is_numbered_time, same_times
from ..text.titles import Titles
from .classic import load_classic
from .signals import Contents, Signal, column_names, contents_of, short_names

_TIME = re.compile(r"t|tt|tout|t_?(vec|sim)|(sim_?)?times?(_?(vec(tor)?|axis))?", re.IGNORECASE)
_MAYBE_TIME = re.compile(r"x|t[A-Z]\w*|t[iuv][abc\d]?")
_DIGITAL = re.compile("digital|status|binary", re.IGNORECASE)
_SHORTEST_WAVEFORM = 64
"""Samples. What is shorter is a list of settings, and is left out without a warning."""
_HDF5_AT = 512  # bytes of MATLAB's header before it
_NAMES_SHOWN = 5  # in a message
_OBJECT_ADVICE = "Save the samples as plain arrays, or from Simulink as Structure With Time"


def is_mat(file: InputFile) -> bool:
    return re.match(rb"MATLAB \d\.\d MAT-file", file.head) is not None


def read_mat(file: InputFile) -> Record:
    remarks = file.remarks
    version, contents = _load(file)
    objects = shortened(", ".join(dict.fromkeys(contents.objects)), 80)
    longest = max((max(each.values.shape) for each in contents.signals), default=0)
    if objects and longest < _SHORTEST_WAVEFORM:
        raise remarks.error(f"only MATLAB can unpack its {objects}. {_OBJECT_ADVICE}.")
    if not contents.signals:
        raise remarks.error("the file holds no vector or matrix of real numbers")
    if objects:
        remarks.warn(f"its {objects}, which only MATLAB can unpack, is left out. {_OBJECT_ADVICE}")
    with np.errstate(all="ignore"):
        table, digital = _table(*_of_one_length(contents.signals, remarks), remarks)
        has_time = is_time_name(table.titles.names[0])
        # A variable's name only suggests a rate, so it yields to the times and to the user.
        if not has_time:
            _check_alike(contents.rates, "give different rates", remarks)
            _check_alike(contents.starts, "give different starts", remarks)
        if len(set(contents.rates.values())) == 1 and not has_time and not file.samp_rate:
            path, rate = next(iter(contents.rates.items()))
            remarks.odd(f"the variable {printable(path[-1])} gives {rate:g} S/s")
            file = replace(file, samp_rate=rate)
        if not has_time and not any(map(_rises, list(table.columns.values())[:1])):
            file.given_rate()
        record = table_record(table, file, digital)
    return replace(record, format=f"MATLAB {version}")


def _load(file: InputFile) -> tuple[str, Contents]:
    try:
        if file.head[_HDF5_AT:].startswith(b"\x89HDF"):
            from .hdf5 import load_hdf5

            return "7.3", contents_of(load_hdf5(file.path, file.remarks))
        if file.head.startswith(b"# Created by Octave"):
            raise file.remarks.error("this is Octave's text format. Save it with save -v7.")
        variables = load_classic(file.path.read_bytes(), file.remarks)
        return "4" if 0 in file.head[:4] else "5 to 7", contents_of(variables)
    except (RecordError, MemoryError, ImportError):
        raise
    except Exception as error:
        # The libraries meet a damaged file with errors of any type.
        cause = shortened(str(error), 80) or "it is damaged"
        raise file.remarks.error(f"cannot be read as a MAT-file: {cause}") from None


def _is_time(signal: Signal) -> bool:
    name = signal.path[-1]
    bare, unit = split_unit(name)
    named = _TIME.fullmatch(name) or is_time_name(bare) or (bare == "t" and unit)
    if signal.values.ndim != 1:
        return False
    if named:
        return _rises(signal.values)
    return bool(is_numbered_time(name) or _MAYBE_TIME.fullmatch(name)) and _is_even_ramp(
        signal.values
    )


def _rises(values: NDArray[Any]) -> bool:
    return bool(values[-1] > values[0] and np.mean(values[1:] < values[:-1]) < MOST_STEPS_BACK)


def _of_one_length(signals: list[Signal], remarks: FileRemarks) -> tuple[list[Signal], int]:
    """The signals of the length that holds most samples, if possible with a time, which leads."""
    sizes: Counter[int] = Counter()
    times: dict[int, list[Signal]] = {}
    others = []
    for signal in signals:
        if _is_time(signal):
            times.setdefault(len(signal.values), []).append(signal)
        else:
            others.append(signal)
    for signal in others:
        timed = [length for length in signal.values.shape if length in times]
        sizes[max(timed or signal.values.shape)] += signal.values.size
    if not sizes:
        raise remarks.error("the file holds a time vector, but no samples")
    length = max(sizes, key=lambda n: (n in times and n >= _SHORTEST_WAVEFORM, sizes[n]))
    chosen = [each for each in others if length in each.values.shape]
    left = [each for each in others if length not in each.values.shape]
    if names := [
        ".".join(each.path) for each in left if max(each.values.shape) >= _SHORTEST_WAVEFORM
    ]:
        shown = listed(names, _NAMES_SHOWN)
        remarks.warn(f"variables that do not have {length} samples are left out: {shown}")
    _check_one_time(times.get(length, []), chosen, remarks)
    return times.get(length, [])[:1] + chosen, length


def _check_one_time(times: list[Signal], signals: list[Signal], remarks: FileRemarks) -> None:
    """A matrix whose first row or column rises evenly has its own time there."""
    found = [(each.path, each.values) for each in times]
    for signal in signals:
        rows = (
            signal.values.T if signal.values.shape[0] > signal.values.shape[-1] else signal.values
        )
        if rows.ndim == 2 and _is_even_ramp(rows[0]) and np.ptp(rows[0]) != len(rows[0]) - 1:
            found.append((signal.path, rows[0]))
    for path, values in found[1:]:
        first = found[0][1].astype(float)
        if len(values) == len(first) and not same_times(first, values.astype(float)):
            raise _unlike("hold different times", found[0][0], path, remarks)


def _check_alike(stated: dict[tuple[str, ...], float], how: str, remarks: FileRemarks) -> None:
    """Structs that each state their own rate or start must agree."""
    firsts: dict[str, tuple[str, ...]] = {}
    for path, value in stated.items():
        if stated[first := firsts.setdefault(path[-1], path)] != value:
            raise _unlike(how, first, path, remarks)


def _unlike(
    how: str, one: tuple[str, ...], other: tuple[str, ...], remarks: FileRemarks
) -> RecordError:
    return remarks.error(
        f"{'.'.join(one)} and {'.'.join(other)} {how}. Bring the channels to one time vector, "
        "or save each in a file of its own."
    )


def _table(
    signals: list[Signal], length: int, remarks: FileRemarks
) -> tuple[Table, frozenset[int]]:
    """The signals as a table, and which of its columns are digital channels."""
    count = sum(each.values.size for each in signals) // length
    if count > MAX_CHANNELS + 1:  # One may be time.
        raise remarks.error(f"the file has {count} channels, and the limit is {MAX_CHANNELS}")
    columns: list[tuple[str, str, NDArray[Any], bool]] = []
    for signal, name in zip(signals, short_names(signals), strict=True):
        values = signal.values
        rows = (values.T if values.shape[0] == length else values).reshape(-1, length)
        unit = signal.unit
        # A matrix from Simulink's To File or Scope starts with its time.
        if _is_time(signal) or (values.ndim == 2 and _is_even_ramp(rows[0]) and len(rows) > 1):
            if not any(is_time_name(each[0]) for each in columns[:1]):
                time_unit = split_unit(signal.path[-1])[1] or unit if values.ndim == 1 else ""
                columns.insert(0, ("time", time_unit, rows[0].astype(np.float64), False))
            signal = replace(signal, name_lists=tuple(each[1:] for each in signal.name_lists))
            rows = rows[1:]
        names = [name] if len(rows) == 1 else column_names(name, signal, len(rows))
        for title, row in zip(names, rows, strict=False):
            is_bits = row.dtype.kind in "iub" and row.min() >= 0 and row.max() <= 1
            digital = is_bits and (row.any() or _DIGITAL.search(".".join(signal.path)))
            columns.append((shortened(title, 200), shortened(unit, 20), row, bool(digital)))
    if not is_time_name(columns[0][0]):
        columns.sort(key=lambda column: not _is_even_ramp(column[2]))
    names, units, arrays, digitals = zip(*columns, strict=True)
    # Only the first column may be time, which needs double precision.
    floats = [
        each.astype(np.float32 if at else np.float64, copy=False) for at, each in enumerate(arrays)
    ]
    titles = Titles(tuple(names), units)
    return Table(dict(enumerate(floats)), None, titles), frozenset(
        np.flatnonzero(digitals).tolist()
    )


def _is_even_ramp(values: NDArray[Any]) -> bool:
    """Whether the values rise as time does, even where a solver varies its steps."""
    if not _rises(values):
        return False
    line = np.linspace(float(values[0]), float(values[-1]), len(values))
    moving = np.mean(values[1:] > values[:-1]) > 0.5
    return bool(moving and np.abs(values - line).max() < (line[-1] - line[0]) / 2)
