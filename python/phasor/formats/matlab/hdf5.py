# SPDX-License-Identifier: GPL-3.0-or-later
"""Version 7.3, which is HDF5, through h5py. Nothing outside the file is ever opened."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..file_remarks import FileRemarks
from . import Opaque
from .size_budget import SAMPLE_BYTES, SizeBudget


def load_hdf5(path: Path, remarks: FileRemarks) -> dict[str, Any]:
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        # All sizes are added up before any samples are read.
        return dict(_filled(_members(file, 0, SizeBudget(remarks, path.stat().st_size))))


def _members(group: h5py.Group, depth: int, budget: SizeBudget) -> dict[str, Any]:
    budget.check_count(len(group))
    names = [name for name in group if not name.startswith("#")]
    if "MATLAB_fields" in group.attrs:
        # HDF5 sorts the names, and this has them in the struct's order.
        fields = group.attrs["MATLAB_fields"]
        # A long list does not fit an attribute, which then refers to it.
        if isinstance(fields, h5py.Reference):
            stored = group.file[fields]
            fields = stored[()].ravel() if stored.size == len(names) and not stored.external else []
        listed = [each.tobytes().decode("latin-1") for each in fields]
        names = listed if sorted(listed) == sorted(names) else names
    return {
        name: _outline(group[name], depth, budget)
        for name in names
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _outline(node: Any, depth: int, budget: SizeBudget) -> Any:
    """The tree, with datasets where numbers and text will be."""
    budget.take_variable(depth)
    if "MATLAB_object_decode" in node.attrs:
        return Opaque(_class_of(node))
    if "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        fields = _members(node, depth + 1, budget)
        # An array of structs has a list of references, of no class, for each field.
        if fields and all(isinstance(fields[f], list) and not _class_of(node[f]) for f in fields):
            rows = zip(*fields.values(), strict=False)
            return [dict(zip(fields, row, strict=True)) for row in rows]
        return fields
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.shape:
        return None
    count = max(math.prod(node.shape), math.prod(node.chunks or ()))
    budget.take_bytes(count * max(node.dtype.itemsize, SAMPLE_BYTES))
    if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        budget.check_count(count)
        return [_outline(node.file[each], depth + 1, budget) for each in node[()].ravel()]
    return node if node.dtype.kind in "fiu" else None


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _filled(node: Any) -> Any:
    if isinstance(node, dict):
        return {name: _filled(each) for name, each in node.items()}
    if isinstance(node, list):
        items = [_filled(each) for each in node]
    elif not isinstance(node, h5py.Dataset):
        return node
    elif _class_of(node) == "char":
        rows = np.atleast_2d(node[()].T).astype("<u2")
        items = [row.tobytes().decode("utf-16-le", "replace") for row in rows[:1000]]
    else:
        # MATLAB stores columns first.
        return node[()].T
    return items[0] if len(items) == 1 else items
