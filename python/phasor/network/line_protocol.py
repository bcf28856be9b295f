# SPDX-License-Identifier: GPL-3.0-or-later
"""Our messages as points in InfluxDB's line protocol."""

from __future__ import annotations

import functools
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..base.wording import printable
from ..streams.frames import FrameLayout

_MARKS = ("valid", "locked", "transient", "zone_unknown")
_LONGEST_TAG = 1000  # In characters. InfluxDB limits all the tags of a point to 64 kB.


def lines(body: bytes, run: str) -> Iterator[str]:
    """A ``frequency`` point, a ``phasor`` point for each channel, and a ``value`` for each value.

    A point replaces any other that has its time and tags. Records and unnamed stations may well
    share those, so they are also tagged with the ``run``.
    """
    fields = json.loads(body)
    source = _tag("station", fields["station"])
    if fields["station"] in ("", FrameLayout.station) or fields["clock"] == "record":
        source = _tag("run", run) + source
    ending = f"{_fields(fields, _MARKS).rstrip(',')} {round(fields['time'] * 1e6) * 1000}\n"
    yield f"frequency{source} {_fields(fields, ('freq', 'rocof', 'clock'))}{ending}"
    for measurement, entries, keys in (
        ("phasor", fields["channels"], ("mag", "deg")),
        ("value", fields.get("values", ()), ("value",)),
    ):
        seen: Counter[str] = Counter()
        for entry in entries:
            # Channels of one name would overwrite each other.
            name = _tag("channel", entry["name"])
            seen[name] += 1
            if seen[name] > 1:
                name = _tag("channel", f"{entry['name'][: _LONGEST_TAG // 2]} #{seen[name]}")
            tags = f"{name}{source}{_tag('unit', entry['unit'])}"
            yield f"{measurement}{tags} {_fields(entry, keys)}{ending}"


@functools.lru_cache(maxsize=4096)
def _tag(key: str, text: str) -> str:
    # The protocol cannot spell a backslash before a separator, so a lookalike stands in there.
    text = re.sub(r'\\(?=[\\, ="]|$)', "⧵", printable(text[:_LONGEST_TAG]))
    return f",{key}=" + re.sub(r"([, =])", r"\\\1", text) if text else ""


def _fields(values: dict[str, Any], keys: Sequence[str]) -> str:
    """Each field with a comma after it. The protocol has no null, so unknown ones are left out."""
    return "".join(f"{key}={_value(values[key])}," for key in keys if values.get(key) is not None)


def _value(value: bool | float | str) -> str:
    if isinstance(value, str):
        return json.dumps(printable(value), ensure_ascii=False)
    return str(value).lower()
