"""What GRC's editor makes of our block files."""

import re

import pytest
from gnuradio import gr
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
    platform = Platform(version=gr.version(), prefs=gr.prefs())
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
