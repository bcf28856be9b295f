#!/usr/bin/env python3
"""A flowgraph without GRC: a record's first channel to phasors.csv, a row for each cycle.

Usage: headless_record.py [RECORD]
"""

import sys

from gnuradio import gr, phasor

path = sys.argv[1] if len(sys.argv) > 1 else "example:fault.cfg"
# None takes the sampling rate and the nominal frequency from the record.
record = phasor.record_source(None, None, path, channels=[1])
rates = record.samp_rate, record.nominal_freq
estimator = phasor.adaptive_mimic(*rates)
sink = phasor.csv_sink(
    *rates,
    "phasors.csv",
    record.names,
    rate=record.nominal_freq,
    settling_samples=estimator.settling_samples,
)

top = gr.top_block()
top.connect(record, estimator, sink)
top.run()
print("wrote phasors.csv")
