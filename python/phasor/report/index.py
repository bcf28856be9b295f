# SPDX-License-Identifier: GPL-3.0-or-later
"""The index of a folder's report: its incidents, their records, and each record's events."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable
from importlib.resources import files

from ..base.wording import counted
from ..events.listing import Event, figure
from .entry import Entry
from .markup import Html, document, link, table, tag

EVENTS = "events.csv"
_TEXT_COLUMNS = ("incident", "record", "start", "events", "line and place")
_NUMBER_COLUMNS = ("distance, km", "duration, ms", "current, A")
_GROUPED_DIGITS = re.compile(r"(\d+(?: \d{3})+)")
_STYLE = """
#records tbody { border-top: 1px solid #d5d9de }
#records td { border-bottom: 0 }
#records td:nth-child(2) { min-width: 11rem }
#records td:nth-child(3), #records li span { white-space: nowrap }
#records td:nth-child(4) { width: 35% }
#records td:nth-child(5) { min-width: 13rem }
#records ol { margin: 0; padding-left: 1.1rem }
#records li:only-child { list-style: none; margin-left: -1.1rem }
#records small { display: block; color: #535c66 }
#records .doubt { color: #8a4b00 }
th button { all: unset; cursor: pointer }
th button:focus-visible { outline: 2px solid #1558a8 }
th button::after { content: "\u00a0↕" }
th[aria-sort=ascending] button::after { content: "\u00a0▲" }
th[aria-sort=descending] button::after { content: "\u00a0▼" }
#choices label { margin-right: 1.5rem }
#choices input, #choices select { font: inherit }
@media print { #choices { display: none } }
"""


class Index:
    """It reads without scripts, which add sorting and the filter."""

    def __init__(self, folder_name: str) -> None:
        self._title = f"Events in {folder_name}"
        self._rows: dict[int | None, list[Html]] = defaultdict(list)
        self._unread: list[tuple[str, str]] = []
        self._kinds: set[str] = set()
        self._faults = 0

    def add(self, entry: Entry) -> None:
        if entry.error:
            self._unread.append((entry.file, entry.error))
            return
        kinds = sorted({_kind(each) for each in entry.events} or {"no event"})
        self._kinds.update(kinds)
        self._faults += entry.fault_type is not None
        self._rows[entry.incident].append(
            tag("tr", *_cells(entry), **{"data-kinds": ",".join(kinds)})
        )

    def page(self) -> str:
        count = sum(map(len, self._rows.values())) + len(self._unread)
        counts = (
            f"{counted(count, 'record')} of {counted(len(self._rows), 'incident')}: "
            f"{self._faults} with a fault, {len(self._unread)} with no page. "
        )
        header = [tag("th", tag("button", each)) for each in _TEXT_COLUMNS]
        header += [tag("th", tag("button", each), class_="number") for each in _NUMBER_COLUMNS]
        groups = (tag("tbody", *rows) for rows in self._rows.values())
        parts = [
            tag("style", Html(_STYLE)),
            tag("h1", self._title),
            tag("p", counts, link(EVENTS, EVENTS)),
            self._choices(),
            tag("div", tag("table", tag("thead", tag("tr", *header)), *groups, id="records")),
        ]
        if self._unread:
            parts += [tag("h2", "Records with no page"), table(["file", "cause"], self._unread)]
        nonce = hashlib.sha256("".join(parts).encode(errors="replace")).hexdigest()[:32]
        script = files(__package__).joinpath("index.js").read_text(encoding="utf-8")
        return document(self._title, [*parts, tag("script", Html(script), nonce=nonce)], nonce)

    def _choices(self) -> Html:
        kinds = (tag("option", each) for each in sorted(self._kinds))
        words = tag("input", id="filter", type="search", placeholder="station, line, date, B-G")
        return tag(
            "p",
            tag("label", "Filter ", words),
            tag(
                "label", "Event ", tag("select", tag("option", "any", value=""), *kinds, id="kind")
            ),
            tag("span", id="shown", role="status"),
            id="choices",
            hidden="",
        )


def _kind(event: Event) -> str:
    return f"{'-'.join(event.fault_type or '')} fault" if event.kind == "fault" else event.kind


def _cells(entry: Entry) -> list[Html]:
    """The duration and the current are the largest of the record's faults, or of its events."""
    events = [each for each in entry.events if each.kind == "fault"] or entry.events
    lasted = [
        1e3 * (each.clearing_s - each.inception_s)
        for each in events
        if each.inception_s is not None and each.clearing_s is not None
    ]
    amperes = max((each.current_a for each in events if each.current_a is not None), default=None)
    sentences = [each.text for each in entry.events] or [entry.event or ""]
    doubts = [each for each in (entry.doubt or "").split("; ") if each not in " ".join(sentences)]
    ends = {1: "from one end", 2: "from both ends"}.get(entry.ends or 0, "")
    place = (entry.event or "").partition(", ")[2]
    span = "{:.1f} to {:.1f}".format(*entry.range_km) if entry.range_km else ""
    return [
        tag("td", str(entry.incident or ""), **{"data-value": str(entry.incident or "")}),
        tag("td", link(entry.file, entry.page or ""), tag("small", entry.station or "")),
        tag("td", (entry.start_time or "")[:19].replace("T", " ")),
        tag(
            "td",
            tag("ol", *map(_sentence, sentences)),
            *(tag("small", f"Doubt: {each}", class_="doubt") for each in doubts),
        ),
        tag("td", entry.line or "", tag("small", place), tag("small", ends)),
        _number(entry.distance_km, "{:.1f}".format, span),
        _number(max(lasted, default=None), "{:.0f}".format),
        _number(amperes, figure, entry.values or ""),
    ]


def _sentence(text: str) -> Html:
    """Broken across two lines, 7 761 A would read as 761 A."""
    parts = enumerate(_GROUPED_DIGITS.split(text))
    return tag("li", *(tag("span", part) if at % 2 else part for at, part in parts))


def _number(value: float | None, text_of: Callable[[float], str], remark: str = "") -> Html:
    if value is None:
        return tag("td", class_="number", **{"data-value": ""})
    attributes = {"class_": "number", "data-value": f"{value:.8g}"}
    return tag("td", text_of(value), tag("small", remark), **attributes)
