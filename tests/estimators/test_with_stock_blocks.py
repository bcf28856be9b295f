"""GNU Radio's own sources, sinks and GRC work with our blocks as they are."""

import subprocess
import sys

import numpy as np
import soundfile
import yaml
import zmq
from gnuradio import blocks, gr, phasor, zeromq
from gnuradio.phasor.estimators.methods import lookup

from support.files import ROOT
from support.signals import polar, tone, tve


def block_file(name):
    return yaml.safe_load((ROOT / f"grc/phasor_{name}.block.yml").read_text())


def test_a_file_source_feeds_a_stock_zmq_sink(tmp_path):
    tone(100, 30).astype(np.float32).tofile(tmp_path / "x.f32")
    sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:0", 10_000)
    top = gr.top_block()
    top.connect(blocks.file_source(4, str(tmp_path / "x.f32")), phasor.kalman(3200, 50), sink)
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.rcvtimeo, data = 30_000, b""
        pull.connect(sink.last_endpoint())
        top.run()
        while len(data) < 8 * 1280:
            data += pull.recv()
    assert tve(np.frombuffer(data, np.complex64)[640:], polar(100, 30)) < 1e-4


def test_a_wav_source_feeds_an_estimator(tmp_path):
    soundfile.write(tmp_path / "x.wav", tone(0.5, 30, samp_rate=48_000), 48_000)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.wavfile_source(str(tmp_path / "x.wav")), phasor.recursive_dft(48_000, 50), sink
    )
    top.run()
    assert tve(np.array(sink.data()[960:]), polar(0.5, 30)) < 1e-4


def test_grcs_estimator_offers_just_the_table_of_methods():
    estimator = block_file("estimator")
    assert estimator["parameters"][0]["options"] == list(phasor.METHODS)
    for name in phasor.METHODS:
        assert f"{name}: {lookup(name).summary}" in estimator["documentation"]
        assert (f"'{name}'" in estimator["outputs"][1]["hide"]) == lookup(name).has_frequency


def flowgraph_of(name, parameters, folder):
    """The block between null sources and sinks, with every port that it shows by default."""

    def placed(label, block_id, **values):
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        return {"name": label, "id": block_id, "parameters": values, "states": states}

    graph = [
        placed("samp_rate", "variable", value="3200"),
        placed("it", f"phasor_{name}", **parameters),
    ]
    wires = []
    for side, stock in (("inputs", "source"), ("outputs", "sink")):
        shown = [port for port in block_file(name)[side] if not {"hide", "id"} & set(port)]
        copies = 3 if (name, stock) == ("kalman", "sink") else 1
        for number, port in enumerate(shown * copies):
            graph.append(placed(f"{stock}{number}", f"blocks_null_{stock}", type=port["dtype"]))
            ends = [f"{stock}{number}", "0"], ["it", str(number)]
            wires.append(ends[0] + ends[1] if stock == "source" else ends[1] + ends[0])
    options = placed("", "options", id=f"try_{name}", generate_options="no_gui")
    del options["name"]
    document = {
        "options": options,
        "blocks": graph,
        "connections": wires,
        "metadata": {"file_format": 1},
    }
    (folder / f"try_{name}.grc").write_text(yaml.safe_dump(document))
    return folder / f"try_{name}.grc"


def test_each_block_runs_as_grc_generates_it(tmp_path):
    homes = {name: getattr(getattr(phasor, name), "__module__", "") for name in phasor.__all__}
    names = [
        name for name, home in homes.items() if home.endswith(("estimators.blocks", "three_phase"))
    ]
    assert len(names) == 12
    files = [flowgraph_of(name, {}, tmp_path) for name in names]
    subprocess.run(["grcc", "-o", tmp_path, *files], check=True)
    program = f"""
import importlib
for name in {[file.stem for file in files]}:
    top = getattr(importlib.import_module(name), name)()
    top.start()
    while not top.it.nitems_written(0):
        pass
    top.stop()
    top.wait()
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, timeout=60)


def test_grc_refuses_a_rate_that_does_not_fit_in_our_own_words(tmp_path):
    file = flowgraph_of("recursive_dft", {"nominal_freq": "60"}, tmp_path)
    done = subprocess.run(["grcc", "-o", tmp_path, file], capture_output=True, text=True)
    assert "3200 S/s at 60 Hz is 53.33. Resample to 3180 or 3240 S/s." in done.stdout + done.stderr
    assert "Assertion" not in done.stdout + done.stderr
    assert not list(tmp_path.glob("*.py"))
