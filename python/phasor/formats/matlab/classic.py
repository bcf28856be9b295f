# SPDX-License-Identifier: GPL-3.0-or-later
"""Versions 4 to 7, through SciPy.

SciPy trusts the sizes and types that a file declares, so that a damaged one can exhaust the memory
or end the process. The file's elements are therefore unpacked and checked here first, by
MathWorks' "MAT-File Format".
"""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..file_remarks import FileRemarks
from . import Opaque
from .size_budget import SAMPLE_BYTES, SizeBudget

_HEADER_BYTES = 128
# Types of data elements, from "MAT-File Format".
_MATRIX = 14
_COMPRESSED = 15
_UTF8 = 16
_TWO_BYTE_TEXT = (4, 17)
_PLAIN_TYPES = frozenset([*range(1, 8), 9, 12, 13, 16, 17, 18])
# Classes of arrays.
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHAR = 4
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _SPARSE: 6, _FUNCTION: 3}
"""How many elements of plain data start an array of each class. The others have 4."""
_COMPLEX = 0x800  # among an array's flags


def load_classic(data: bytes, remarks: FileRemarks) -> dict[str, Any]:
    from scipy.io import loadmat

    budget = SizeBudget(remarks, len(data))
    # Version 4 has no header, and starts with a small integer.
    if 0 not in data[:4]:
        data = _checked(data, budget)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(io.BytesIO(data))
    return {name: _tree(value) for name, value in variables.items() if not name.startswith("__")}


def _checked(data: bytes, budget: SizeBudget) -> bytes:
    """The same file with nothing packed."""
    if data[126:_HEADER_BYTES] not in (b"IM", b"MI"):
        raise ValueError("it has no MAT-file's header")
    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    variables = list(_elements(memoryview(bytearray(data))[_HEADER_BYTES:], order, padded=False))
    sizes = []
    for kind, body in variables:
        tag = zlib.decompressobj().decompress(body[:4096], 8) if kind == _COMPRESSED else None
        sizes.append(len(body) if tag is None else struct.unpack(f"{order}4xI", tag)[0])
        budget.take_bytes(sizes[-1])
    parts: list[Any] = [data[:_HEADER_BYTES]]
    for (kind, body), size in zip(variables, sizes, strict=True):
        if kind == _COMPRESSED:
            body = memoryview(bytearray(zlib.decompressobj().decompress(body, 8 + size)))[8:]
        _check_array(body, order, 0, budget)
        parts += [struct.pack(f"{order}II", _MATRIX, len(body)), body]
    return b"".join(parts)


def _elements(
    data: memoryview, order: str, padded: bool = True
) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            # Up to four bytes share their eight with the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("it is cut off")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (-size % 8 if padded else 0)


def _check_array(data: memoryview, order: str, depth: int, budget: SizeBudget) -> None:
    budget.take_variable(depth)
    if not data:
        return
    damaged = ValueError("an array does not hold what it declares")
    if struct.unpack_from(f"{order}II", data)[1] != 8:
        raise damaged
    elements = _elements(data, order)
    flags = struct.unpack_from(f"{order}I", next(elements)[1])[0]
    kind = flags & 0xFF
    has_numbers = _SPARSE <= kind < _FUNCTION
    plain_count = _PLAIN_PARTS.get(kind, 4) - 1 + bool(flags & _COMPLEX and has_numbers)
    plain = [each for _, each in zip(range(plain_count), elements, strict=False)]
    if len(plain) < plain_count or not {code for code, _ in plain} <= _PLAIN_TYPES:
        raise damaged
    if kind == _CHAR:
        _replace_wide_characters(*plain[-1], order)
    inner = 1
    if kind not in (_FUNCTION, _OPAQUE):
        count = math.prod(np.frombuffer(plain[0][1][:128], f"{order}u4").tolist())
        inner = count * (kind in (_CELL, _STRUCT, _OBJECT))
        if kind in (_STRUCT, _OBJECT):
            (name_bytes,) = struct.unpack(f"{order}I", plain[-2][1])
            inner *= len(plain[-1][1]) // name_bytes
            budget.check_count(len(plain[-1][1]) // name_bytes)
        if kind != _SPARSE and count > len(data):
            raise damaged
        if has_numbers and kind != _SPARSE:
            budget.take_bytes(max(0, SAMPLE_BYTES * count - len(data)))
    budget.check_count(inner)
    for code, body in elements:
        inner -= 1
        if code != _MATRIX:
            raise damaged
        _check_array(body, order, depth + 1, budget)
    if inner:
        raise damaged


def _replace_wide_characters(code: int, text: memoryview, order: str) -> None:
    """MATLAB counts an emoji as two characters and SciPy as one, so two others take its place."""
    if code == _UTF8:
        text[:] = re.sub(rb"[\xf0-\xf4][\x80-\xbf]{3}", "··".encode(), bytes(text))
    elif code in _TWO_BYTE_TEXT:
        units = np.frombuffer(text, f"{order}u2", len(text) // 2)
        units[(units >= 0xD800) & (units <= 0xDFFF)] = ord("·")


def _tree(value: Any) -> Any:
    if type(value).__name__ == "MatlabOpaque":
        *_, kind, _ = value[0].tolist()
        return Opaque(kind.decode("latin-1") if isinstance(kind, bytes) else str(kind))
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabFunction":
        return None
    items: list[Any]
    if value.dtype.kind == "U":
        items = value.ravel().tolist()
    elif names := value.dtype.names:
        items = [{name: _tree(each[name]) for name in names} for each in value.ravel("F")]
    elif value.dtype.kind == "O":
        items = [_tree(each) for each in value.ravel("F")]
    else:
        return value
    return items[0] if len(items) == 1 else items
