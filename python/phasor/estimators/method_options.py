# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a method's options from text, and makes them fit to be a cache's key."""

import ast
from collections.abc import Iterable
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_options(items: Iterable[str]) -> dict[str, Any]:
    """Reads items such as ``tau_cycles=1.5``. A value that is no Python literal is text."""
    options = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"cannot read {item!r}. An option is NAME=VALUE, as in tau_cycles=1.5")
        try:
            value = ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError, RecursionError):
            value = _WORDS.get(text.lower(), text)
        options[name.replace("-", "_")] = value
    return options


def frozen(value: Any) -> Any:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(map(frozen, value))
    return value
