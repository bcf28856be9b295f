#!/usr/bin/env python3
"""A flowgraph without GRC: the sequence currents at the end of a simulated B-C-G fault."""

import numpy as np
from gnuradio import blocks, gr, phasor

record = phasor.simulate("BCG", samp_rate=1920, nominal_freq=60).record
cascade = phasor.gdsc_sequence(1920, 60)
sinks = {name: blocks.vector_sink_c() for name in ("zero", "positive", "negative")}

top = gr.top_block()
for port, sink in enumerate(sinks.values()):
    top.connect(blocks.vector_source_f(record.samples[port]), (cascade, port))
    top.connect((cascade, port), sink)
top.run()

for name, sink in sinks.items():
    last = sink.data()[-1]
    print(f"{name:>8} {abs(last):7.1f} A {np.angle(last, deg=True):7.1f} deg")
