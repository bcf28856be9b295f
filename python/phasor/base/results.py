# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a result print in a few lines, however much it holds."""

import textwrap
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .wording import shortened

_WIDTH = 100  # characters in a line
_LONGEST_VALUE = 60  # characters


class Result:
    """The base of a result's dataclass. Its arrays print as their shapes, long lists as counts."""

    def __init_subclass__(cls) -> None:
        # A dataclass makes its own __repr__ unless the class itself holds one.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self: Any) -> str:
        facts = [f"{f.name}={_brief(getattr(self, f.name))}" for f in fields(self) if f.repr]
        # Lines break only between the facts.
        text = f"{type(self).__name__}({', '.join(fact.replace(' ', chr(0)) for fact in facts)})"
        lines = textwrap.fill(text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        return lines.replace(chr(0), " ")


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<{'table' if value.dtype.names else value.dtype} {list(value.shape)}>"
    if isinstance(value, float | complex | np.inexact):
        return f"{value:.6g}"
    if is_dataclass(value):
        return f"<{type(value).__name__}>"
    if isinstance(value, tuple | list | Mapping):
        text = f"({', '.join(map(_brief, value))})"
        fits = len(text) <= _LONGEST_VALUE and not isinstance(value, Mapping)
        return text if fits else f"<{len(value)} items>"
    return shortened(repr(value), _LONGEST_VALUE)
