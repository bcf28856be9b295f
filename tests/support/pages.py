"""A small fault record, and a report's page as it reads without scripts."""

from dataclasses import replace
from html.parser import HTMLParser

from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.record import Channel

from support.line_faults import System

SYSTEM = System()
LINE = dict(zip(("z1", "z0", "length_km"), SYSTEM.line, strict=True))
NAMES = ["IA", "IB", "IC", "VA", "VB", "VC"]


def fault_record(kind="BG", suffix="", **fields):
    channels = [Channel(n + suffix, "A" if n[0] == "I" else "V", to_primary=1.0) for n in NAMES]
    record = uniform_record(SYSTEM.record(kind, 0.5, 2, clearing_s=0.18), 2000, channels, 50)
    return replace(record, **fields)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.cdata_elem is None:
            self.texts.append(data)

    def after(self, text):
        return self.texts[self.texts.index(text) + 1]
