"""A finished run gives its buffers back. Linux has 4096 segments of shared memory for everyone."""

import gc

import numpy as np
from gnuradio import gr, phasor


def test_finished_runs_leave_no_flowgraph_behind():
    def flowgraphs_after(runs):
        for _ in range(runs):
            phasor.estimate_record(record)
        gc.collect()
        return sum(type(each) is gr.top_block for each in gc.get_objects())

    record = phasor.Record.from_arrays({"VA": np.cos(np.arange(200) * np.pi / 10)}, 1000, 50)
    assert flowgraphs_after(2) >= flowgraphs_after(10)
