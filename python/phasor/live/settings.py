# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings file, which names and calibrates a device's channels, and the choice among them."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..base.atomic import FilePath, whole_file
from ..signals.selection import Selection, select
from .feeds.feed import MAX_CHANNELS

VERSION = 1
_MAX_BYTES = 1 << 20
_MAX_PHASE_DEG = 180
_LEAST_SCALE = 1e-20  # these two keep scaled samples within the range of float32
_MOST_SCALE = 1e20


@dataclass(frozen=True)
class ChannelSettings:
    """One channel. An empty name or unit leaves the input's own."""

    name: str = ""
    unit: str = ""
    scale: float = 1.0
    """What full scale stands for, in ``unit``. Negative to turn the polarity round."""
    phase_deg: float = 0.0
    """Added to the angle at nominal frequency, by shifting the channel in time."""


Settings = Mapping[int, ChannelSettings]
"""By channel number, from 1."""


@dataclass(frozen=True)
class DeviceWiring:
    """Which of a device's channels are measured, and which carries the 1PPS. Rows count from 0."""

    rows: tuple[int, ...]
    channels: tuple[ChannelSettings, ...]
    pps_row: int | None = None
    is_default: bool = False
    """Whether the user has chosen no channels."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(channel.unit for channel in self.channels)


def require_channels(settings: Settings, count: int, source: str) -> None:
    if max(settings, default=0) > count:
        raise ValueError(f"the settings are for channel {max(settings)}, but {source} has {count}")


def wire(
    names: Sequence[str],
    units: Sequence[str],
    settings: Settings,
    channels: Selection,
    pps_channel: int | str | None,
    source: str,
) -> DeviceWiring:
    """Chooses ``channels``. By default they are those with settings, or all, less the 1PPS."""
    require_channels(settings, len(names), source)
    known = []
    for number, (name, unit) in enumerate(zip(names, units, strict=True), 1):
        own = settings.get(number, ChannelSettings())
        known.append(replace(own, name=own.name or name, unit=own.unit or unit))
    names = [channel.name for channel in known]
    pps_row, *more = select(names, [pps_channel], source) if pps_channel else [None]
    if more:
        raise ValueError(f"the 1PPS is on one channel, not on {pps_channel}")
    if channels or not names:
        rows = select(names, channels, source)
        if pps_row in rows:
            raise ValueError(f"channel {pps_channel} carries the 1PPS and cannot be measured too")
    else:
        rows = [number - 1 for number in sorted(settings) if number - 1 != pps_row]
        rows = rows or [row for row in range(len(names)) if row != pps_row]
    if not rows:
        raise ValueError(f"{source} has no channel besides the 1PPS")
    is_default = not (channels or settings)
    return DeviceWiring(tuple(rows), tuple(known[row] for row in rows), pps_row, is_default)


def read_settings(path: FilePath | None) -> Settings:
    """The channels of a TOML settings file. No path gives none."""
    return _parse(_text_of(path), path) if path else {}


def update_settings(path: FilePath, changes: Settings) -> None:
    """Writes channels into a settings file, new or not. Its comments and other channels stay."""
    import tomlkit

    text = _text_of(path) if Path(path).exists() else f"version = {VERSION}\n"
    wanted = {**_parse(text, path), **changes}
    try:
        document: Any = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
        if "channel" not in document:
            document["channel"] = tomlkit.table(is_super_table=True)
        for number, channel in changes.items():
            if str(number) not in document["channel"]:
                document["channel"][str(number)] = {}
            table = document["channel"][str(number)]
            table.update({k: v for k, v in asdict(channel).items() if v != "" or k in table})
        text = tomlkit.dumps(document)
        edited = _parse(text, path) == wanted
    except (ValueError, tomlkit.exceptions.TOMLKitError):
        edited = False
    if not edited:
        raise ValueError(f"cannot edit {path}: give each channel a table such as [channel.1]")
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _text_of(path: FilePath) -> str:
    with Path(path).open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{path} is no settings file: it is larger than 1 MiB")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text, as TOML has to be") from None
    return re.sub("\r+\n?", "\n", text)


def _parse(text: str, path: FilePath) -> dict[int, ChannelSettings]:
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    if "version" not in content:
        raise ValueError(f"{path} must begin with the line: version = {VERSION}")
    if content["version"] != VERSION:
        raise ValueError(
            f"{path} has version {content['version']!r}, but it must be the number {VERSION}"
        )
    _refuse_unknown(content, ["version", "channel"], str(path))
    tables = content.get("channel", {})
    if not isinstance(tables, dict) or not all(
        re.fullmatch("[1-9][0-9]?", key) and int(key) <= MAX_CHANNELS and isinstance(table, dict)
        for key, table in tables.items()
    ):
        raise ValueError(f"{path}: channels go in tables [channel.1] to [channel.{MAX_CHANNELS}]")
    return {int(key): _channel(table, f"{path}, channel {key}") for key, table in tables.items()}


def _refuse_unknown(table: Mapping[str, Any], keys: Sequence[str], where: str) -> None:
    for key in table:
        if key not in keys:
            raise ValueError(f"{where}: unknown key {key!r}. Choose from: {', '.join(keys)}")


def _channel(table: dict[str, Any], where: str) -> ChannelSettings:
    _refuse_unknown(table, [field.name for field in fields(ChannelSettings)], where)
    for key, value in table.items():
        if key in ("name", "unit"):
            if not isinstance(value, str):
                raise ValueError(f"{where}: {key} must be text in quotes, but it is {value!r}")
            continue
        low, high = (_LEAST_SCALE, _MOST_SCALE) if key == "scale" else (0, _MAX_PHASE_DEG)
        size = abs(value) if type(value) in (int, float) else math.nan
        if not low <= size <= high:
            raise ValueError(
                f"{where}: {key} must be a number of size {low:g} to {high:g}, but it is {value!r}"
            )
    return ChannelSettings(**table)
