# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a record's CFG and DAT: side by side, in one CFF, or in a ZIP."""

import codecs
import re
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from ...base.wording import listed
from ..encodings import ascii_compatible
from ..file_remarks import FileRemarks
from ..limits import MAX_CFG_BYTES, MAX_UNPACKED_BYTES

BESIDE_A_CFG = (".dat", ".hdr", ".inf")
_Path = TypeVar("_Path", bound=PurePath)
_SECTION = re.compile(
    rb"-{2,3} *file +type[ :]+(CFG|INF|HDR|DAT)\b[^\r\n:]{0,40}(?:: *(\d{1,18}))?[^\r\n]{0,40}"
    rb"(?:\r{0,3}\n|\r|$)",
    re.IGNORECASE,
)
_BROKEN_ZIP = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    OSError,
    OverflowError,
    UnicodeDecodeError,
)


@dataclass(frozen=True)
class Part:
    data: bytes
    source: str
    """The file's name, for messages."""
    first_line: int = 1


def sibling(path: Path, suffix: str) -> Path | None:
    """The file beside ``path`` with that suffix, in upper or lower case."""
    spellings = (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper())
    for spelling in spellings:
        if path.with_suffix(spelling).is_file():
            return path.with_suffix(spelling)
    # An archive's folder holds too many files to be searched for each record's optional ones.
    if suffix not in (".cfg", ".dat"):
        return None
    try:
        found = _named_like(path, suffix, path.parent.iterdir())
    except OSError:
        return None
    return found if found and found.is_file() else None


def optional_part(path: Path, container: str, suffix: str) -> bytes:
    """The record's ``.hdr`` or ``.inf``. It is optional, so one that cannot be read is empty."""
    data = b""
    with suppress(*_BROKEN_ZIP, RuntimeError):
        if container == "ZIP":
            with zipfile.ZipFile(path) as archive:
                members = {PurePosixPath(each.filename): each for each in archive.infolist()}
                head = _record_members(archive, FileRemarks(str(path)))[0]
                name = _named_like(PurePosixPath(head.filename), suffix, members)
                # A CFF holds its HDR, but a CFG's channel names are no settings.
                member = head if head.filename.lower().endswith(".cff") else name and members[name]
                if member and member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    with archive.open(member) as packed:
                        data = packed.read(MAX_CFG_BYTES)
        elif found := path if container == "CFF" else sibling(path, suffix):
            with found.open("rb") as file:
                data = file.read(MAX_CFG_BYTES)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    if starts_cff(data):
        marks, kind = pairwise(_SECTION.finditer(data)), suffix[1:].upper().encode()
        data = next((data[a.end() : b.start()] for a, b in marks if a[1].upper() == kind), b"")
    return data.removeprefix(codecs.BOM_UTF8)


def from_pair(path: Path, remarks: FileRemarks) -> tuple[Part, Part | None]:
    """The CFG and, if it is there, the DAT. ``path`` is either."""
    cfg = path if path.suffix.lower() == ".cfg" else sibling(path, ".cfg") or path
    dat = path if path.suffix.lower() == ".dat" else sibling(path, ".dat")
    _check_cfg_size(cfg.stat().st_size, remarks.about(str(cfg)))
    return Part(cfg.read_bytes(), str(cfg)), Part(dat.read_bytes(), str(dat)) if dat else None


def starts_cff(head: bytes) -> bool:
    return _SECTION.match(head.lstrip(codecs.BOM_UTF8 + b" \r\n")) is not None


def from_cff(whole: Part, remarks: FileRemarks) -> tuple[Part, Part]:
    remarks = remarks.about(whole.source)
    data, _ = ascii_compatible(whole.data, None)
    cfg, before = None, None
    for marker in _SECTION.finditer(data):
        if before and before[1].upper() == b"CFG" and cfg is None:
            _check_cfg_size(marker.start() - before.end(), remarks)
            cfg = _section(data, before.end(), marker.start(), whole.source)
        if marker[1].upper() == b"DAT" and cfg:
            return cfg, _section(data, marker.end(), len(data), whole.source)
        before = marker
    missing = "DAT" if cfg or (before and before[1].upper() == b"CFG") else "CFG"
    raise remarks.error(f"there is no line '--- file type: {missing} ---', as a CFF must have")


def from_zip(path: Path, remarks: FileRemarks) -> tuple[Part, Part]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = _record_members(archive, remarks)
            size = sum(member.file_size for member in members)
            if size > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES
                raise remarks.error(f"the record unpacks to {size} bytes, and the limit is {limit}")
            parts = [_unpacked(archive, member, remarks) for member in members]
    except _BROKEN_ZIP as error:
        raise remarks.error(f"cannot be unpacked as a ZIP: {error or 'it is cut off'}") from None
    if len(parts) == 1:
        return from_cff(parts[0], remarks)
    _check_cfg_size(len(parts[0].data), remarks)
    return parts[0], parts[1]


def _section(data: bytes, start: int, stop: int, source: str) -> Part:
    return Part(data[start:stop], source, data.count(b"\n", 0, start) + 1)


def _check_cfg_size(size: int, remarks: FileRemarks) -> None:
    if size > MAX_CFG_BYTES:
        raise remarks.error(f"the CFG has {size} bytes, and the limit is {MAX_CFG_BYTES}")


def _named_like(path: _Path, suffix: str, others: Iterable[_Path]) -> _Path | None:
    wanted = str(path.with_suffix(suffix)).casefold()
    return next((other for other in others if str(other).casefold() == wanted), None)


def _record_members(archive: zipfile.ZipFile, remarks: FileRemarks) -> list[zipfile.ZipInfo]:
    members = {PurePosixPath(member.filename): member for member in archive.infolist()}
    # macOS adds a hidden copy of every file.
    names = [name for name in members if not name.name.startswith("._")]
    heads = [name for name in names if name.suffix.lower() in (".cfg", ".cff")]
    if not heads:
        raise remarks.error("the ZIP holds no COMTRADE record: no .cfg or .cff file")
    if len({name.with_suffix("") for name in heads}) > 1:
        shown = listed([str(name) for name in heads], 3)
        raise remarks.error(
            f"the ZIP holds {len(heads)} records ({shown}). Unpack it and name one."
        )
    if heads[0].suffix.lower() == ".cff":
        return [members[heads[0]]]
    dat = _named_like(heads[0], ".dat", names)
    if dat is None:
        raise remarks.error(f"the ZIP holds {heads[0]}, but not {heads[0].with_suffix('.dat')}")
    return [members[heads[0]], members[dat]]


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, remarks: FileRemarks) -> Part:
    if member.flag_bits & 1:
        raise remarks.error("the ZIP needs a password. Unpack it first.")
    # zipfile bounds what it unpacks at once only for these two methods.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise remarks.error("the ZIP is packed with a method other than deflate. Unpack it first.")
    with archive.open(member) as packed:
        return Part(packed.read(member.file_size + 1), f"{remarks.source}/{member.filename}")
