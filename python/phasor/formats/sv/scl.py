# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a stream's data set from the substation's SCL file: an ICD, CID, IID or SCD."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...base.atomic import FilePath
from ...base.unit_prefixes import UNIT_PREFIXES
from ...base.wording import printable, quoted
from .data_set import COUNTS, LE_NAMES, DataSet, Member
from .frames import StreamId
from .scl_file import parse_scl

# How IEC 61850-9-2 sends each basic type.
_NUMBERS = {
    **{f"INT{8 * size}": f">i{size}" for size in (1, 2, 4, 8)},
    **{f"INT{8 * size}U": f">u{size}" for size in (1, 2, 4)},
    "FLOAT32": ">f4",
    "FLOAT64": ">f8",
}
_BYTES = {kind: int(dtype[2]) for kind, dtype in _NUMBERS.items()}
_BYTES |= {"BOOLEAN": 1, "Enum": 4, "Dbpos": 4, "Quality": 4, "Timestamp": 8}
_SMP_MODS = {"SmpPerPeriod": 0, "SmpPerSec": 1, "SecPerSmp": 2}
_UNITS = {"TCTR": "A", "TVTR": "V"}
# IEC 61869-9 and 9-2LE put the CT or VT and its phase in the prefix: I01A, U02N.
_PREFIX = re.compile(r"([IU]\w\w)([ABCN]|AB|BC|CA)")
_PHASES = ("A", "B", "C", "N", "AB", "BC", "CA")
# An Ethernet frame holds fewer attributes than this, and real types nest four deep.
_MAX_ATTRIBUTES = 10_000
_MAX_NESTING = 12
_LISTED = 8  # names in a message

Names = tuple[str, ...]


@dataclass(frozen=True)
class Described:
    """What the file says of one stream."""

    data_set: DataSet
    smp_rate: int
    smp_mod: int
    conf_rev: int


class _Control(NamedTuple):
    ied: str
    device: Element
    block: Element
    devices: dict[str, Element]
    """All of its IED's logical devices."""


class _Node(NamedTuple):
    """A logical node, and what names it in the file."""

    element: Element
    key: tuple[str, ...]
    """IED, logical device, prefix, class and instance."""


class _Label(NamedTuple):
    """The ways to name a channel, best first."""

    phase: str
    equipment: str
    description: str
    reference: str


class Scl:
    """An SCL file. Its errors are ValueErrors that name it."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        try:
            self._root = parse_scl(Path(path))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self._types = {kind.get("id"): kind for kind in self._root.iterfind("DataTypeTemplates/*")}
        self._visited = 0

    def describe(self, stream: StreamId) -> Described:
        try:
            found = {self._described(control) for control in self._controls_of(stream)}
            if len(found) > 1:
                raise ValueError(f"it describes {stream} in {len(found)} different ways")
        except ValueError as error:
            raise ValueError(printable(f"{self.path}: {error}")) from None
        return found.pop()

    def _controls_of(self, stream: StreamId) -> list[_Control]:
        """The control blocks with the stream's svID. Where several have it, the APPID decides."""
        controls = []
        for ied in self._root.iterfind("IED"):
            devices = {device.get("inst", ""): device for device in ied.iter("LDevice")}
            controls += [
                _Control(ied.get("name", ""), device, block, devices)
                for device in devices.values()
                for block in device.iterfind("LN0/SampledValueControl")
            ]
        addressed = {
            (point.get("iedName"), smv.get("ldInst"), smv.get("cbName"))
            for point in self._root.iter("ConnectedAP")
            for smv in point.iterfind("SMV")
            if smv.findtext("Address/P[@type='APPID']", "").strip().upper().zfill(4)
            == f"{stream.app_id:04X}"
        }
        named = [control for control in controls if _sv_id(control) == stream.name]
        if not named:
            listed = ", ".join(quoted(_sv_id(control)) for control in controls[:_LISTED])
            raise ValueError(
                f"it describes no stream {quoted(stream.name)}"
                + (f", only {listed}" if listed else ", nor any other")
            )
        keys = [(c.ied, c.device.get("inst"), c.block.get("name")) for c in named]
        return [c for c, key in zip(named, keys, strict=True) if key in addressed] or named

    def _described(self, control: _Control) -> Described:
        block, self._visited = control.block, 0
        name = block.get("datSet", "")
        sets = [each for each in control.device.iterfind("LN0/DataSet") if each.get("name") == name]
        if not sets:
            raise ValueError(f"the data set {quoted(name)} is missing")
        return Described(
            self._data_set(control, sets[0]),
            smp_rate=round(_number(block.get("smpRate"), 0, "smpRate")),
            smp_mod=_SMP_MODS.get(block.get("smpMod", ""), 0),
            conf_rev=round(_number(block.get("confRev"), 0, "confRev")),
        )

    def _data_set(self, control: _Control, listing: Element) -> DataSet:
        values: list[tuple[_Node, Names, Names, str, int]] = []
        qualities, size = {}, 0
        for entry in listing.iterfind("FCDA"):
            node = _node_of(control, entry)
            data = tuple(entry.get("doName", "").split("."))
            attribute = tuple(filter(None, entry.get("daName", "").split(".")))
            for path, kind in self._leaves(node, data + attribute, entry.get("fc")):
                if kind not in _BYTES:
                    raise ValueError(f"{'.'.join(path)} is a {quoted(kind)}, which is not read")
                if kind == "Quality":
                    qualities[node.key, data] = size
                elif kind in _NUMBERS and path[-1] in ("i", "f"):
                    values.append((node, data, path, _NUMBERS[kind], size))
                size += _BYTES[kind]
        if not values:
            raise ValueError(f"the data set {quoted(listing.get('name', ''))} has no analog value")
        members = [
            self._member(node, data, dtype, at, qualities.get((node.key, data)))
            for node, data, _, dtype, at in values
        ]
        labels = [self._label(node, data, path) for node, data, path, _, _ in values]
        names = _names(labels, [member.unit for member in members])
        named = (replace(m, name=printable(n)) for m, n in zip(members, names, strict=True))
        return DataSet(tuple(named), size)

    def _declared(self, node: _Node, path: Names) -> Element | None:
        """The DO, DA or BDA at ``path`` in a node's type."""
        found, kind = None, self._types.get(node.element.get("lnType"))
        for name in path:
            found = None if kind is None else _child(kind, name)
            kind = None if found is None else self._types.get(found.get("type"))
        return found

    def _leaves(self, node: _Node, path: Names, fc: str | None) -> Iterator[tuple[Names, str]]:
        """The basic attributes at or under ``path``, in the order in which they are sent."""
        self._visited += 1
        if self._visited > _MAX_ATTRIBUTES or len(path) > _MAX_NESTING:
            raise ValueError("a data set's types are nested without end, or far too large")
        declared = self._declared(node, path)
        if declared is not None and declared.get("bType", "Struct") != "Struct":
            yield path, declared.get("bType", "")
        elif declared is None or (kind := self._types.get(declared.get("type"))) is None:
            raise ValueError(f"{''.join(node.key[2:])}.{'.'.join(path)} has no type")
        else:
            for part in kind:
                if part.tag in ("SDO", "BDA") or (part.tag == "DA" and part.get("fc") == fc):
                    yield from self._leaves(node, (*path, part.get("name", "")), fc)

    def _value(self, node: _Node, *path: str) -> str | None:
        """An attribute's value in the node itself, or else in its type."""
        for holder in (_child(node.element, *path), self._declared(node, path)):
            if holder is not None and (text := holder.findtext("Val", "").strip()):
                return text
        return None

    def _member(
        self, node: _Node, data: Names, dtype: str, at: int, quality_at: int | None
    ) -> Member:
        unit = _UNITS.get(node.key[3]) or self._value(node, *data, "units", "SIUnit") or ""
        prefix = self._value(node, *data, "units", "multiplier") or ""
        if prefix not in UNIT_PREFIXES:
            raise ValueError(f"the multiplier {quoted(prefix)} is unknown")
        scale, offset = 1.0, 0.0
        if "f" not in dtype:
            usual = 1.0 if prefix else COUNTS.get(unit, 1.0)
            scale = _number(self._value(node, *data, "sVC", "scaleFactor"), usual, "scaleFactor")
            offset = _number(self._value(node, *data, "sVC", "offset"), 0, "offset")
            if not scale:
                raise ValueError(f"the scaleFactor of {''.join(node.key[2:])} is 0")
        factor = UNIT_PREFIXES[prefix]
        return Member("", printable(unit), dtype, at, quality_at, scale * factor, offset * factor)

    def _label(self, node: _Node, data: Names, path: Names) -> _Label:
        phase = equipment = ""
        if match := _PREFIX.fullmatch(node.key[2]):
            equipment, phase = match.groups()
        for whole in self._root.iterfind("Substation//ConductingEquipment"):
            for part in whole.iterfind("SubEquipment"):
                if part.get("phase") in _PHASES and any(
                    _refers_to(link, node) for link in part.iterfind("LNode")
                ):
                    phase, equipment = part.get("phase", ""), whole.get("name", "")
        holders = (_child(node.element, *data), node.element)
        texts = [holder.get("desc", "").strip() for holder in holders if holder is not None]
        reference = f"{node.key[1]}/{''.join(node.key[2:])}.{'.'.join(path)}"
        return _Label(phase, equipment, next(filter(None, texts), ""), reference)


def _sv_id(control: _Control) -> str:
    """Without one of its own, a stream goes by its control block's reference."""
    device = control.device.get("ldName") or control.ied + control.device.get("inst", "")
    return control.block.get("smvID") or f"{device}/LLN0$MS${control.block.get('name')}"


def _child(element: Element, *path: str) -> Element | None:
    for name in path:
        if (found := next((each for each in element if each.get("name") == name), None)) is None:
            return None
        element = found
    return element


def _node_of(control: _Control, entry: Element) -> _Node:
    device, instance = control.devices.get(entry.get("ldInst", "")), entry.get("lnInst", "")
    if device is None:
        # The template in the 9-2LE guideline writes the node's instance as ldInst.
        device, instance = control.device, instance or entry.get("ldInst", "")
    wanted = entry.get("prefix", ""), entry.get("lnClass", ""), instance
    for node in device:
        if (node.get("prefix", ""), node.get("lnClass"), node.get("inst", "")) == wanted:
            return _Node(node, (control.ied, device.get("inst", ""), *wanted))
    raise ValueError(f"a data set lists {quoted(''.join(wanted))}, which the IED does not have")


def _refers_to(link: Element, node: _Node) -> bool:
    """A template's links leave the IED and the device out."""
    ied, device, *rest = node.key
    own = [link.get("prefix", ""), link.get("lnClass"), link.get("lnInst", "")]
    return own == rest and (link.get("iedName", ied), link.get("ldInst", device)) == (ied, device)


def _number(text: str | None, otherwise: float, name: str) -> float:
    try:
        value = float(text) if text else otherwise
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{name} is {quoted(text or '')}, which is no number")
    return value


def _names(labels: list[_Label], units: list[str]) -> list[str]:
    """The first way of naming that gives each channel a name of its own."""
    phases = [
        {"A": "I", "V": "V"}.get(unit, "") + label.phase if label.phase else ""
        for label, unit in zip(labels, units, strict=True)
    ]
    nodes = [label.reference.partition("/")[2].partition(".")[0] for label in labels]
    ways = [
        phases,
        [f"{each.equipment}_{p}" if p else "" for each, p in zip(labels, phases, strict=True)],
        [label.description for label in labels],
        list(LE_NAMES) if units == list("AAAAVVVV") else [""],
        nodes,
        [label.reference for label in labels],
    ]
    numbered = [f"ch{number}" for number in range(1, len(labels) + 1)]
    return next((way for way in ways if all(way) and len(set(way)) == len(way)), numbered)
