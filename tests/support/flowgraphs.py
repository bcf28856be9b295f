"""Runs blocks in real flowgraphs."""

import numpy as np
from gnuradio import blocks, gr

_SOURCES = {4: blocks.vector_source_f, 8: blocks.vector_source_c}
_SINKS = {4: blocks.vector_sink_f, 8: blocks.vector_sink_c}


def connect(block, inputs, outputs=1, tags=()):
    """A flowgraph that feeds ``block`` with arrays, and the sinks on its first ``outputs``."""
    top = gr.top_block()
    for port, samples in enumerate(inputs):
        source = _SOURCES[block.input_signature().sizeof_stream_item(port)]
        top.connect(source(np.asarray(samples).tolist(), False, 1, list(tags)), (block, port))
    sinks = [_SINKS[block.output_signature().sizeof_stream_item(p)]() for p in range(outputs)]
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    return top, sinks


def stream(block, *inputs, outputs=1, max_items=1_000_000):
    """``[port, time]`` of what ``block`` makes of the inputs."""
    top, sinks = connect(block, inputs, outputs)
    top.run(max_items)
    return np.array([sink.data() for sink in sinks])
