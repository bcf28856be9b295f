"""Each row of the table of inputs reaches the commands, the Live Source and the manual."""

import inspect

import pytest
import yaml
from gnuradio import phasor
from gnuradio.phasor.formats.sample_formats import SAMPLE_FORMATS
from gnuradio.phasor.pipeline.input_table import INPUTS, kind_of
from gnuradio.phasor.pipeline.inputs import Input

from support.commands import gr_phasor
from support.files import ROOT

LIVE = {key: kind for key, kind in INPUTS.items() if not kind.is_file}
BLOCK = yaml.safe_load((ROOT / "grc/phasor_live_source.block.yml").read_text())


@pytest.mark.parametrize("command", ["estimate", "pmu", "calibrate"])
def test_a_commands_help_lists_every_live_input(command):
    words = gr_phasor(command, "--help").stdout.replace(",", "").split()
    assert all(kind.usage in words for kind in LIVE.values())


@pytest.mark.parametrize("key", LIVE)
def test_a_live_input_is_in_the_live_source_and_the_manual(key):
    kind = LIVE[key]
    assert kind_of(kind.usage) == key
    assert f"`{kind.usage}`" in (ROOT / "docs/live.md").read_text()
    assert kind.scheme in BLOCK["documentation"]
    flags = set(kind.options) & set(inspect.signature(Input).parameters)
    assert flags <= set(inspect.signature(phasor.live_source).parameters)
    assert flags <= {parameter["id"] for parameter in BLOCK["parameters"]}


def test_the_live_source_offers_every_raw_format():
    (parameter,) = (each for each in BLOCK["parameters"] if each["id"] == "sample_format")
    assert parameter["options"] == ["None", *map(repr, SAMPLE_FORMATS)]
    assert len(parameter["option_labels"]) == len(parameter["options"])


def test_a_live_source_that_reopens_its_input_names_its_own_keywords(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("time,V\n" + "".join(f"{n / 3200},{n % 64}\n" for n in range(640)))
    source = phasor.live_source(3200, 50, str(path))
    source._kept.close()
    path.write_text("V\n" + "".join(f"{n % 64}\n" for n in range(640)))
    source.start()
    assert "input_samp_rate" in str(source.error)
