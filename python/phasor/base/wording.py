# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts text from a file or a peer safely into a message or a label."""

from collections.abc import Sequence

_QUOTED_LENGTH = 40  # characters
_LISTED = 6  # items


def printable(text: str) -> str:
    """The text with a space for each control character."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def shortened(text: str, longest: int) -> str:
    """The text on one line, and cut to fit a label."""
    text = " ".join(printable(text).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def quoted(text: str) -> str:
    """Quotes a file's text, short enough for a message."""
    return repr(text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(items: Sequence[str], most: int = _LISTED) -> str:
    """The first few items, for a line of a message."""
    return printable(", ".join([*items[:most], "..."] if len(items) > most else items))
