#!/usr/bin/env python3
"""A PMU without GRC: three voltages and three currents from an ADC, published over ZMQ.

Usage: headless_adc.py [INPUT [ENDPOINT]]
Watch with: gr_phasor listen tcp://127.0.0.1:5555
"""

import signal
import sys
from pathlib import Path

from gnuradio import gr, phasor

SAMP_RATE = 2000  # S/s, to which the ADC's own rate is resampled
NOMINAL_FREQ = 50  # Hz
FRAME_RATE = 50  # a second

device = sys.argv[1] if len(sys.argv) > 1 else "serial:/dev/ttyACM0"
endpoint = sys.argv[2] if len(sys.argv) > 2 else "tcp://127.0.0.1:5555"

settings = Path(__file__).with_name("six_channels.toml")
try:
    adc = phasor.live_source(SAMP_RATE, NOMINAL_FREQ, device, settings=settings)
except (OSError, ValueError) as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)
# The first three channels give the frequency and the positive sequence.
pmu = phasor.synchrophasor(SAMP_RATE, NOMINAL_FREQ, "P", FRAME_RATE, channels=6, phases=3)
sink = phasor.zmq_sink(
    FRAME_RATE,
    NOMINAL_FREQ,
    endpoint,
    [*adc.names, "V1"],
    units=[*adc.units, "V"],
    frequency=True,
    rocof=True,
    live=True,
)

top = gr.top_block()
for port in range(6):
    top.connect((adc, port), (pmu, port))
for port in range(9):
    top.connect((pmu, port), (sink, port))
signal.signal(signal.SIGTERM, lambda *_: top.stop())
top.run()  # until Ctrl-C
print(adc.health.summary() or "no samples were lost")
sys.exit(2 if adc.error else 3 if adc.health.gaps else 0)
