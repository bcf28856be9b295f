"""Records with a station and a date, and a file of lines for ``line_faults.System``."""

from dataclasses import replace

from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.record import Channel

LINES = """version = 1

[[line]]
name = "North-South"
ends = [{ station = "NORTH*" }, { station = "SOUTH*" }]

[[line.section]]
length_km = 120
z1 = "0.03+0.35j"
z0 = "0.25+1.15j"
first_tower = 101
last_tower = 401
"""


def record_of(samples, station, more_currents=(), start_time=None):
    names = ["IA", "IB", "IC", "VA", "VB", "VC", *more_currents]
    channels = [Channel(name, "V" if name[0] == "V" else "A", to_primary=1.0) for name in names]
    record = uniform_record(samples, 2000, channels, 50)
    return replace(record, station=station, start_time=start_time)
