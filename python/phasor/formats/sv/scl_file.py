# SPDX-License-Identifier: GPL-3.0-or-later
"""Parses an SCL file as plain XML: no entity is expanded, and nothing is fetched."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

MAX_BYTES = 500_000_000
"""A large substation's SCD has a fifth of this."""
MAX_DEPTH = 100  # of nested elements; real files reach about ten
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# Most of a file is about other things, and would take gigabytes as a tree.
_SKIPPED = {"Private", "Inputs", "ReportControl", "GSEControl", "Services", "EnumType", "Header"}


def parse_scl(path: Path) -> Element:
    """The root, with tags less their namespaces. Raises ValueError or OSError."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES // 10**6} MB")
    with path.open("rb") as file:
        data = file.read(MAX_BYTES).lstrip(b" \t\r\n")
    tree, parser = _Tree(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = tree.start, tree.end
    parser.CharacterDataHandler = tree.text
    parser.EntityDeclHandler = _refuse_entities
    try:
        # Expat itself knows no encoding of Chinese, in which many such files are.
        declared = _ENCODING.match(data)
        name = declared[1].decode().lower() if declared else ""
        name = {"gb2312": "gb18030", "utf-16": "utf-8"}.get(name, name)
        parser.Parse(data.decode(name, "replace") if name else data, True)
    except (expat.ExpatError, LookupError, UnicodeError) as error:
        raise ValueError(f"it is not XML: {error}") from None
    root = tree.builder.close()
    if root is None or root.tag != "SCL":
        raise ValueError("it is XML, but not SCL")
    return root


def _refuse_entities(*declaration: object) -> None:
    raise ValueError("it declares XML entities, which SCL has no use for and which are not read")


class _Tree:
    def __init__(self) -> None:
        self.builder = TreeBuilder()
        self._open: list[str] = []
        self._skipped = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := name.rpartition(":")[2])
        if len(self._open) > MAX_DEPTH:
            raise ValueError(f"its elements are nested more than {MAX_DEPTH} deep")
        if self._skipped or (tag in _SKIPPED and len(self._open) > 1):
            self._skipped += 1
        else:
            self.builder.start(tag, attributes)

    def end(self, name: str) -> None:
        tag = self._open.pop()
        if self._skipped:
            self._skipped -= 1
        else:
            self.builder.end(tag)

    def text(self, text: str) -> None:
        if not self._skipped and self._open[-1] in ("Val", "P"):
            self.builder.data(text)
