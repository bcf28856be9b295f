# SPDX-License-Identifier: GPL-3.0-or-later
"""Pieces of HTML. Every string is escaped, unless it is ``Html`` that was made here."""

import html
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from ..base.wording import printable

# Whatever a record's text holds, the browser runs only our scripts, and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEAD = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta http-equiv="Content-Security-Policy" content="'
)
INDEX = "index.html"
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2127; background: #fff;
       max-width: 100rem; margin: 0 auto; padding: 1rem 1.25rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin: .6rem 0 .1rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; border-bottom: 1px solid #d5d9de;
     break-after: avoid }
p { margin: .3rem 0 .6rem; color: #535c66 }
ol { margin: .3rem 0; padding-left: 1.5rem }
ol a:not(:hover) { text-decoration: none }
section { display: flex; flex-wrap: wrap; gap: 0 3rem; align-items: start }
div { overflow-x: auto; margin: .6rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .18rem 1.1rem .18rem 0; text-align: left; vertical-align: top }
th { color: #535c66; font-weight: 600 }
thead th, thead th.number { border-bottom: 1px solid #9aa3ad; white-space: normal }
thead + tbody td { border-bottom: 1px solid #eceef1 }
.number { text-align: right; white-space: nowrap }
@media print { body { font-size: 10px; line-height: 1.3; padding: 0 } a { color: inherit }
               h2 { margin-top: 1rem } th, td { padding: .05rem .7rem .05rem 0 }
               tr { break-inside: avoid } h2 + p, summary { break-after: avoid } }
summary { cursor: pointer; margin: .5rem 0 }
a { color: #1558a8; overflow-wrap: anywhere }
"""


class Html(str):
    """Markup, as opposed to text."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(printable(p)) for p in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An attribute's name may end in an underscore, as ``class_`` must."""
    extra = "".join(f' {key.rstrip("_")}="{joined([text])}"' for key, text in attributes.items())
    if name == "input":
        return Html(f"<{name}{extra}>\n")
    return Html(f"<{name}{extra}>{joined(children)}</{name}>")


def link(text: str, file: str) -> Html:
    return tag("a", text, href=quote(os.fsencode(file)))


def table_row(cells: Sequence[str], numbers: Collection[int] = (), name: str = "td") -> Html:
    flush = [{"class_": "number"} if at in numbers else {} for at in range(len(cells))]
    return tag("tr", *(tag(name, cell, **how) for cell, how in zip(cells, flush, strict=True)))


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[int] = ()
) -> Html:
    """A row is its cells, or a ``table_row``. The columns ``numbers`` are set flush right."""
    body = (each if isinstance(each, Html) else table_row(each, numbers) for each in rows)
    head = tag("thead", table_row(header, numbers, "th"))
    return tag("div", tag("table", head, tag("tbody", *body)))


def fact_table(facts: Mapping[str, str]) -> Html:
    rows = (tag("tr", tag("th", name), tag("td", text)) for name, text in facts.items())
    return tag("div", tag("table", *rows))


def document(title: str, parts: Iterable[str], nonce: str = "") -> str:
    """Scripts run only if they carry the ``nonce``."""
    policy = f"{_POLICY}; script-src 'nonce-{nonce}'" if nonce else _POLICY
    body = "\n".join(joined([part]) for part in parts)
    return (
        f'{_HEAD}{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n{tag("title", title)}\n<style>{STYLE}</style>\n'
        f"</head>\n<body>\n{body}\n</body>\n</html>\n"
    )


def is_our_page(path: Path) -> bool:
    """Whether any release of gr-phasor wrote the file, which its first lines tell."""
    start = f"{_HEAD}{_POLICY}".encode()
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(len(start)) == start
