"""Sampled values made by open61850, which shares no code with the product.

As a script, it publishes one stream on an interface until its standard input closes.
"""

import math
import sys

from open61850.sv_publisher import Publisher, SvStream, Wave, build_template, render_frame

SECOND = 1_700_000_000
NAMES = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN")
RMS = (400, 410, 420, 5, 63500, 63400, 63600, 70)
DEG = (-25, -145, 95, 10, 0, -120, 120, 45)


def stream(sv_id="MU01", freq=50, app_id=0x4000, quality=0, synch=2, **options):
    """``quality`` is that of IB."""
    waves = [
        Wave(math.sqrt(2) * rms, deg + 90, freq, 0, 1000 if row < 4 else 100, quality * (row == 1))
        for row, (rms, deg) in enumerate(zip(RMS, DEG, strict=True))
    ]
    macs = "01:0c:cd:04:00:01", "02:00:00:00:00:01"
    return SvStream(sv_id, app_id, *macs, waves, smp_synch=synch, **options)


def packets(sent, first, stop, rate=4000, asdus=1):
    """The time of capture and the frame, for samples ``first`` to ``stop`` after SECOND."""
    template = build_template(sent, asdus, rate)
    return [
        (SECOND + (n + asdus) / rate + 0.001, render_frame(template, sent, SECOND, n, rate))
        for n in range(first, stop, asdus)
    ]


if __name__ == "__main__":
    with Publisher(sys.argv[1], 4000, 2, "python") as publisher:
        publisher.add(stream(vlan_id=5, vlan_priority=4))
        publisher.start()
        sys.stdin.read()
