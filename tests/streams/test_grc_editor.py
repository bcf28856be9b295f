"""What GRC's editor makes of our block files."""

import inspect
import re
import runpy
from itertools import pairwise

import numpy as np
import pytest
import yaml
from gnuradio import gr, phasor
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform

from support.files import ROOT
from support.grc_files import grc_block, grc_flowgraph

FILES = sorted((ROOT / "grc").glob("*.block.yml"))
RATES = [
    (path.name.split(".")[0], rate)
    for path in FILES
    for rate in ("samp_rate", "nominal_freq", "rate", "frame_rate")
    if re.search(rf"- {{?id: {rate}\b", path.read_text())
]


@pytest.fixture(scope="module")
def platform():
    # GNU Radio 3.10.11 added install_prefix.
    offered = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    wanted = inspect.signature(Config).parameters
    platform = Platform(**{name: value for name, value in offered.items() if name in wanted})
    platform.build_library()
    return platform


def placed(platform, kind, *others, **parameters):
    graph = platform.make_flow_graph()
    rate = grc_block("samp_rate", "variable", value=3200)
    graph.import_data(grc_flowgraph("x", [rate, *others, grc_block("it", kind, **parameters)], []))
    graph.options_block.params["generate_options"].set_value("qt_gui")
    graph.rewrite()
    graph.validate()
    return graph.get_block("it")


def complaints(block):
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]


@pytest.mark.parametrize(("kind", "rate"), [*RATES, ("phasor_front_end", "input_samp_rate")])
def test_a_wrong_rate_gets_a_sentence_that_names_it(platform, kind, rate):
    assert not complaints(placed(platform, kind))
    found = complaints(placed(platform, kind, **{rate: -7}))
    assert any("-7" in text for text in found)
    assert not any("Assertion" in text for text in found)


def test_the_method_may_be_a_variable(platform):
    chosen = grc_block("chosen", "variable", value="'cosine'")
    block = placed(platform, "phasor_estimator", chosen, method="chosen")
    assert not complaints(block)
    assert "self.it.set_method(chosen, **{})" in block.get_callbacks()


def labels(ports):
    return [port.name for port in ports if port.domain == "stream" and not port.hidden]


@pytest.mark.parametrize("kind", [path.name.split(".")[0] for path in FILES])
def test_every_port_has_a_label(platform, kind):
    block = placed(platform, kind)
    assert not {label.rstrip("0123456789") for label in labels(block.ports())} & {"in", "out"}


def test_labels_follow_the_settings(platform):
    source = placed(platform, "phasor_record_source", channels="['IA', 4]")
    assert labels(source.sources) == ["IA", "ch 4"]
    for inverse in False, True:
        block = placed(platform, "phasor_symmetrical_components", inverse=inverse)
        sides = [labels(block.sinks), labels(block.sources)]
        assert sides[:: -1 if inverse else 1] == [["a", "b", "c"], ["zero", "positive", "negative"]]


@pytest.mark.parametrize(
    "kind", ["estimator", "distance_relay", "differential_relay", "synchrophasor"]
)
def test_the_method_may_be_a_class_from_a_python_module(platform, kind):
    code = (ROOT / "examples/sogi.py").read_text()
    module = grc_block("sogi", "epy_module", source_code=code)
    block = placed(platform, f"phasor_{kind}", module, method="sogi.Sogi")
    assert not complaints(block)
    for code in block.templates.render("make"), " ".join(block.get_callbacks()):
        assert re.search(r"[ (=]sogi\.Sogi", code)
    (complaint,) = complaints(placed(platform, f"phasor_{kind}", module, method="sogi.Sgoi"))
    assert "nor a class" in complaint


def test_a_generated_flowgraph_runs_a_class_from_a_python_module(platform, tmp_path, monkeypatch):
    code, kept = (ROOT / "examples/sogi.py").read_text(), tmp_path / "phasors"
    chain = [
        grc_block("line", "phasor_three_phase_source", samp_rate=3200, paced=False),
        grc_block("estimator", "phasor_estimator", samp_rate=3200, method="sogi.Sogi"),
        grc_block("head", "blocks_head", num_items=640),
        grc_block("file", "blocks_file_sink", file=repr(str(kept)), unbuffered=True),
    ]
    wires = [[a["name"], "0", b["name"], "0"] for a, b in pairwise(chain)]
    module = grc_block("sogi", "epy_module", source_code=code)
    (path := tmp_path / "own.grc").write_text(
        yaml.dump(grc_flowgraph("own", [module, *chain], wires))
    )
    platform.load_and_generate_flow_graph(str(path), str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    runpy.run_path(str(tmp_path / "own.py"))["own"]().run()
    load = phasor.simulate(nominal_freq=50, samp_rate=3200).prefault[0]
    assert np.fromfile(kept, np.complex64)[-1] == pytest.approx(load, rel=1e-4)


def test_a_gap_among_the_sources_outputs_is_named_before_the_run(platform):
    sink = grc_block("sink", "blocks_null_sink", type="float", num_inputs=2)
    block = placed(platform, "phasor_three_phase_source", sink)
    graph = block.parent_flowgraph
    for output, port in zip((0, 3), graph.get_block("sink").sinks, strict=True):
        graph.connect(block.sources[output], port)
    graph.validate()
    (complaint,) = complaints(block)
    assert complaint.endswith("Null Sink to IB, IC")
