"""GRC's C++ output builds against the installed headers, and computes what Python does."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import gr, phasor
from gnuradio.phasor import _native

from support.flowgraphs import stream
from support.grc_files import grc_block, grc_flowgraph
from support.signals import polar, tone, tve

BUILD = Path(_native.__file__).parents[3]
RATES = {"samp_rate": 3200, "nominal_freq": 50}
# Each block's settings, and the blocks that feed its inputs.
GRAPH = {
    "mimic": (RATES | {"tau_cycles": 1.5}, ["source"]),
    "dc_removal": (RATES, ["source"]),
    "recursive_dft": (RATES, ["source"]),
    "modified_sine": (RATES, ["mimic"]),
    "adaptive_mimic": (RATES | {"as_printed": True}, ["source"]),
    "kalman": (RATES | {"harmonics": [1]}, ["source"]),
    "clarke": ({}, ["source", "mimic", "dc_removal"]),
    "gdsc_stage": (RATES | {"divisor": 4}, ["clarke"]),
    "park": (RATES | {"harmonic": -1}, ["gdsc_stage"]),
    "symmetrical_components": ({"inverse": True}, ["park", "modified_sine", "adaptive_mimic"]),
}
SAVED = [("recursive_dft", 0), ("kalman", 0), *(("symmetrical_components", p) for p in range(3))]
# With an argument, the program first changes settings: by GRC's callback, and by messages.
CHANGING_MAIN = """
int main(int argc, char** argv)
{
    if (argc == 1)
        return generated_main(argc, argv);
    chain top;
    top.set_harmonic(5);
    try {
        top.set_harmonic(77);
        top.recursive_dft->set_harmonic(99);
    } catch (const std::invalid_argument& error) {
        std::cout << error.what() << ", so it stays " << top.recursive_dft->harmonic() << '\\n';
    }
    const auto cmd = pmt::mp("cmd"), none = pmt::make_dict();
    top.kalman->_post(cmd, pmt::from_long(7));
    top.kalman->_post(cmd, pmt::cons(pmt::mp("tau_cycles"), pmt::from_long(-1)));
    top.kalman->_post(cmd, pmt::dict_add(none, pmt::mp("harmonics"), pmt::init_s32vector(1, {2})));
    top.tb->run();
}
"""


def flowgraph(folder):
    def file(name):
        return f'"{folder / name}"'

    graph = [
        grc_block("harmonic", "variable", value=1),
        grc_block("source", "blocks_file_source", type="float", repeat=False, file=file("x")),
    ]
    wires = []
    for name, (settings, feeds) in GRAPH.items():
        by_variable = {"harmonic": "harmonic"} if name == "recursive_dft" else {}
        graph.append(grc_block(name, f"phasor_{name}", **settings | by_variable))
        wires += [[feed, "0", name, str(port)] for port, feed in enumerate(feeds)]
    for number, (name, port) in enumerate(SAVED):
        sink = f"sink{number}"
        graph.append(grc_block(sink, "blocks_file_sink", file=file(sink), unbuffered=True))
        wires.append([name, str(port), sink, "0"])
    document = grc_flowgraph("chain", graph, wires)
    document["options"]["parameters"]["output_language"] = "cpp"
    return document


def run(*command, **environment):
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.skipif(
    gr.version().startswith("3.10.11."), reason="this GRC puts Qt's types into every C++ program"
)
def test_a_generated_flowgraph_builds_runs_and_takes_changes(tmp_path):
    if not (BUILD / "cmake_install.cmake").exists():
        pytest.skip("the module does not run from a build folder")
    (tmp_path / "chain.grc").write_text(yaml.safe_dump(flowgraph(tmp_path)))
    run("grcc", "-o", tmp_path, tmp_path / "chain.grc")
    source, header = tmp_path / "chain/chain.cpp", tmp_path / "chain/chain.hpp"
    source.write_text(source.read_text().replace("int main (", "int generated_main ("))
    source.write_text(source.read_text() + CHANGING_MAIN)
    header.write_text(header.read_text().replace("private:", "public:"))
    run("cmake", "--install", BUILD, "--prefix", "/usr", DESTDIR=str(tmp_path))
    build = tmp_path / "chain/build"
    run("cmake", "-S", source.parent, "-B", build, f"-DCMAKE_PREFIX_PATH={tmp_path}/usr")
    run("cmake", "--build", build)

    x = (tone(100, 30) + tone(20, -45, 250)).astype(np.float32)
    x.tofile(tmp_path / "x")
    expected = {"source": [x]}
    for name, (settings, feeds) in GRAPH.items():
        block = getattr(phasor, name)(**settings)
        ports = block.output_signature().min_streams()
        expected[name] = stream(block, *(expected[feed][0] for feed in feeds), outputs=ports)
    run(build / "chain")
    for number, (name, port) in enumerate(SAVED):
        found = np.fromfile(tmp_path / f"sink{number}", np.complex64)
        np.testing.assert_array_equal(found, expected[name][port])

    said = run(build / "chain", "change")
    assert "but it is 99, so it stays 5" in said
    assert said.count("ignored a command") == 2
    assert said.count("ignored a setting") == 1
    fifth, second = (np.fromfile(tmp_path / f"sink{number}", np.complex64) for number in (0, 1))
    assert tve(fifth[64:], polar(20, -45)) < 1e-4
    np.testing.assert_array_equal(second, stream(phasor.kalman(3200, 50, [2]), x)[0])
