# SPDX-License-Identifier: GPL-3.0-or-later
"""The viewer's elements and scripts, as they go into a page."""

from __future__ import annotations

import base64
import functools
import gzip
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ...base.atomic import whole_file
from ..markup import Html, joined, tag

LIBRARY = "plotly.js"
_SCRIPTS = ("record.js", "panels.js", "charts.js", "cursor.js", "controls.js", "viewer.js")
_HINT = (
    "Drag across the charts to zoom, and double-click to zoom out. A click sets the cursor, and a "
    "click with Shift the second one. The arrow keys move a cursor by a sample."
)
_STILL = f"The charts appear where scripts run. A folder's pages need its {LIBRARY} beside them."


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly() -> bytes:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs().encode()


@functools.cache
def _packed_plotly() -> str:
    """Debian's copy is not minified, and would make a page of 9 MB by itself."""
    return base64.b64encode(gzip.compress(_plotly(), 1, mtime=0)).decode()


def is_our_library(path: Path) -> bool:
    return path.is_file() and path.read_bytes() == _plotly()


def share_library(folder: Path) -> None:
    """Writes the one copy of Plotly that a folder's pages load."""
    with whole_file(folder / LIBRARY) as scratch:
        scratch.write_bytes(_plotly())


def elements() -> Html:
    """They stay hidden unless the scripts run."""

    def time(number: int, label: str) -> Html:
        return tag("label", label, tag("input", id=f"time{number}", type="number", step="any"), " ")

    def boxes(*ids: str, **attributes: str) -> Html:
        return joined(tag("div", id=each, **attributes) for each in ids)

    labels, cursors = boxes("labels", class_="labels"), boxes("cursor1", "cursor2", class_="cursor")
    stack = tag("div", boxes("charts"), labels, cursors, id="stack", tabindex="0")
    side = (
        tag("p", time(1, "Cursor, s "), time(2, "Second "), tag("span", id="between")),
        tag("div", boxes("diagram", "plane"), id="pictures"),
        boxes("tables"),
    )
    columns = tag("div", stack, boxes("sheets"), tag("div", *side, id="side"), id="columns")
    parts = boxes("choices", "actions"), tag("p", _HINT, id="hint"), columns
    viewer = tag("div", *parts, id="viewer", hidden="")
    return joined([tag("style", Html(_own("viewer.css"))), tag("p", _STILL, id="still"), viewer])


def scripts(data: Mapping[str, Any], *, shared_library: bool) -> tuple[Html, str]:
    """The scripts, and the nonce by which the page's policy admits them and no others."""
    # With no "<" in it, a record's text cannot end the element that holds it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    nonce = hashlib.sha256(text.encode()).hexdigest()[:32]
    library = (
        tag("script", src=LIBRARY, nonce=nonce)
        if shared_library
        else tag("script", Html(_packed_plotly()), id="library", type="application/gzip")
    )
    code = '"use strict";{\n' + "".join(map(_own, _SCRIPTS)) + "}"
    held = tag("script", Html(text), id="data", type="application/json")
    return joined([held, library, tag("script", Html(code), nonce=nonce)]), nonce
