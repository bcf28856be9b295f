# SPDX-License-Identifier: GPL-3.0-or-later
"""PSCAD's output: an ``.inf`` that names the channels, and an ``.out`` for every ten of them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.wording import counted, shortened
from ..signals.record import Channel
from .comtrade.parts import sibling
from .encodings import ascii_compatible, decode
from .input_file import InputFile
from .limits import MAX_CHANNELS, MAX_METADATA_BYTES
from .record import Record
from .text.reader import parse_table, table_record
from .text.time_column import Table
from .text.titles import Titles

_CHANNELS_A_FILE = 10  # besides time
_OUTPUT = re.compile(r"^\s*PGB\(\s*\d+\s*\)(.*)", re.MULTILINE)
_FIELD = re.compile(r'(\w+)\s*=\s*"([^"]*)"')


def _inf_of(path: Path) -> Path | None:
    """The ``.inf`` that ``path`` is or belongs to. COMTRADE has another kind of ``.inf``."""
    if path.suffix.lower() not in (".inf", ".out"):
        return None
    for name in (path.name, re.sub(r"_\d{2,4}(?=\.out$)", "", path.name, flags=re.IGNORECASE)):
        if inf := sibling(path.with_name(name or "_"), ".inf"):
            with inf.open("rb") as file:
                head, _ = ascii_compatible(file.read(1000), None)
            if head.lstrip().startswith(b"PGB("):
                return inf
    return None


def _out_file(inf: Path, number: int) -> Path | None:
    found = sibling(inf.with_stem(f"{inf.stem}_{number:02}"), ".out")
    # Old versions leave the only file unnumbered.
    return found or (sibling(inf, ".out") if number == 1 else None)


def pscad_files(path: Path) -> list[Path]:
    """The ``.inf`` and its ``.out`` files, if ``path`` is one of them."""
    files = list(filter(None, [_inf_of(path)]))
    while files and (out := _out_file(files[0], len(files))):
        files.append(out)
    return files


def is_pscad(file: InputFile) -> bool:
    return _inf_of(file.path) is not None


def read_pscad(file: InputFile) -> Record:
    inf, *outs = pscad_files(file.path)
    channels = _channels(replace(file, path=inf, remarks=file.remarks.about(str(inf))))
    columns: list[np.ndarray] = []
    for number, first in enumerate(range(0, len(channels), _CHANNELS_A_FILE), 1):
        if number > len(outs):
            name = f"{inf.stem}_{number:02}.out"
            raise file.remarks.error(f"its data file, {name}, is missing from the same folder")
        remarks = file.remarks.about(str(outs[number - 1]))
        text = ascii_compatible(outs[number - 1].read_bytes(), file.encoding)
        time, *values = parse_table(*text, remarks)[0].columns.values()
        if len(values) != (wanted := len(channels[first : first + _CHANNELS_A_FILE])):
            found = counted(len(values), "channel")
            raise remarks.error(f"it has {found}, but {inf.name} gives it {wanted}")
        shared = min(len(time), len(columns[0])) if columns else 0
        if columns and not np.array_equal(time[:shared], columns[0][:shared]):
            raise remarks.error(f"its times are not those of {outs[0].name}")
        columns += values if columns else [time, *values]
    count = min(map(len, columns))
    if count < max(map(len, columns)):
        file.remarks.warn(f"its files differ in length, and the {count} rows of all are read")
    names = ("time", *(f"ch{row + 1}" for row in range(len(channels))))
    table = Table(
        {at: values[:count] for at, values in enumerate(columns)},
        None,
        Titles(names, ("s",) + ("",) * len(channels)),
    )
    with np.errstate(all="ignore"):
        record = table_record(table, file)
    return replace(record, channels=channels, format="PSCAD output")


def _channels(file: InputFile) -> tuple[Channel, ...]:
    """A three-phase signal ``Vs`` comes as ``Vs:1``, ``Vs:2`` and ``Vs:3``."""
    if file.path.stat().st_size > MAX_METADATA_BYTES:
        raise file.remarks.error(f"it is larger than the limit of {MAX_METADATA_BYTES} bytes")
    text = decode(*ascii_compatible(file.path.read_bytes(), file.encoding), file.remarks)
    lines = _OUTPUT.findall(text.replace("\r", "\n"))
    if not 0 < len(lines) <= MAX_CHANNELS:
        raise file.remarks.error(
            f"it has {len(lines)} channels, not 1 to the limit of {MAX_CHANNELS}"
        )
    outputs = [
        {key: shortened(value, 100) for key, value in _FIELD.findall(line[:1000])} for line in lines
    ]
    names = {each.get("Desc") for each in outputs}
    channels = []
    for row, fields in enumerate(outputs):
        name, phase = fields.get("Desc") or f"ch{row + 1}", ""
        if (match := re.fullmatch(r"(.*:)([123])", name)) and f"{match[1]}4" not in names:
            phase = "ABC"[int(match[2]) - 1] if f"{match[1]}3" in names else ""
        unit, group = fields.get("Units", ""), fields.get("Group", "")
        # A model may hold CTs and VTs, whose secondary values are never in kilovolts.
        channels.append(Channel(name, unit, phase, group, 1.0 if unit in ("kV", "kA") else None))
    return tuple(channels)
