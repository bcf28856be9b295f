"""Names, units and scales of sampled values from the substation's SCL file."""

import json
from contextlib import suppress

import numpy as np
import pytest
from gnuradio.phasor.formats.sv.frames import StreamId
from gnuradio.phasor.formats.sv.scl import Scl
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal
from support.merging_unit import COUNTS, NAMES, acquired, packets_of, waves

MU01 = StreamId(b"MU01", 0x4000, bytes(6), False)
TWO_BAYS = [f"I0{bay}{phase}" for bay in "12" for phase in "ABC"] + ["U01A", "U01B"]
ROWS = [0, 1, 2, 0, 1, 2, 4, 5]
SENT = waves(0, 400)[ROWS]


def scl(prefixes=TWO_BAYS, number="INT32", own="", whole=False, substation="", conf_rev=1):
    """A merging unit with a node for each prefix. ``own`` stands in the first node."""
    entries, nodes, types = "", "", ""
    leaf = "f" if "FLOAT" in number else "i"
    for n, prefix in enumerate(prefixes):
        kind, data = ("TCTR", "AmpSv") if prefix[0] == "I" else ("TVTR", "VolSv")
        node = f'prefix="{prefix[1:] and prefix}" lnClass="{kind}"'
        entry = f'<FCDA ldInst="MU" {node} lnInst="{n + 1}" doName="{data}" fc="MX"'
        for part in [""] if whole else [f' daName="instMag.{leaf}"', ' daName="q"']:
            entries += f"{entry}{part}/>"
        nodes += f'<LN {node} inst="{n + 1}" lnType="{kind}">{"" if n else own}</LN>'
    for kind, data, scale in (("TCTR", "AmpSv", 0.001), ("TVTR", "VolSv", 0.01)):
        types += f"""
          <LNodeType id="{kind}" lnClass="{kind}"><DO name="{data}" type="{data}"/></LNodeType>
          <DOType id="{data}" cdc="SAV"><DA name="instMag" fc="MX" bType="Struct" type="value"/>
            <DA name="q" fc="MX" bType="Quality"/>
            <DA name="sVC" fc="CF" bType="Struct" type="scale{kind}"/></DOType>
          <DAType id="scale{kind}"><BDA name="scaleFactor" bType="FLOAT32"><Val>{scale}</Val></BDA>
            <BDA name="offset" bType="FLOAT32"/></DAType>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
      <SCL xmlns="http://www.iec.ch/61850/2003/SCL">{substation}
      <IED name="Bay"><AccessPoint name="P1"><Server><LDevice inst="MU">
        <LN0 lnClass="LLN0" inst="" lnType="LLN0"><DataSet name="Samples">{entries}</DataSet>
          <SampledValueControl name="CB" smvID="MU01" datSet="Samples" confRev="{conf_rev}"
            smpRate="80" nofASDU="1"/></LN0>{nodes}
      </LDevice></Server></AccessPoint></IED>
      <DataTypeTemplates>{types}<DAType id="value"><BDA name="{leaf}" bType="{number}"/></DAType>
      </DataTypeTemplates></SCL>"""


def setting(*path, value):
    *holders, last = path
    inner = f'<DAI name="{last}"><Val>{value}</Val></DAI>'
    for name in reversed(holders):
        inner = f'<SDI name="{name}">{inner}</SDI>'
    return f'<DOI name="AmpSv">{inner}</DOI>'


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "bay.scd").write_text(text, encoding)
        return tmp_path / "bay.scd"

    return write


@pytest.fixture
def bus(capture):
    return capture(packets_of(SENT * COUNTS[ROWS]))


@pytest.mark.parametrize("whole", [False, True])
def test_six_currents_and_two_voltages_get_their_names_and_scales(bus, written, whole):
    acquisition, samples, _ = acquired(bus, scl=written(scl(whole=whole)))
    assert acquisition.wiring.names[2:] == (
        "I01_IC",
        "I02_IA",
        "I02_IB",
        "I02_IC",
        "U01_VA",
        "U01_VB",
    )
    assert [channel.unit for channel in acquisition.wiring.channels] == list("AAAAAAVV")
    np.testing.assert_allclose(samples, SENT, atol=0.02)


def test_a_nodes_own_scale_outranks_that_of_its_type(bus, written):
    path = written(scl(own=setting("sVC", "scaleFactor", value=0.004)))
    np.testing.assert_allclose(acquired(bus, scl=path)[1][:2], SENT[:2] * [[4], [1]], atol=0.02)


def test_a_list_of_events_follows_a_change_of_the_file(capture, written, tmp_path):
    samples = waves(0, 1600)[ROWS]
    samples[0, 800:] *= 10
    capture(packets_of(samples * COUNTS[ROWS]))

    def amperes(factor):
        path = written(scl(own=setting("sVC", "scaleFactor", value=factor)))
        words = "events", tmp_path, "--scl", path, "-o", tmp_path / "list.csv", "--json"
        return json.loads(gr_phasor(*words).stdout)[0]["highest_current_a"]

    assert amperes(0.001) == pytest.approx(amperes(0.002) / 2)


def test_floats_are_not_scaled_but_take_their_units_multiplier(capture, written):
    path = written(scl(number="FLOAT32", own=setting("units", "multiplier", value="k")))
    bus = capture(packets_of(SENT / np.c_[[1000] + [1] * 7], dtype=">f4"))
    np.testing.assert_allclose(acquired(bus, scl=path)[1], SENT, atol=0.02)


def test_the_single_line_diagram_tells_each_nodes_phase(written):
    parts = "".join(
        f'<SubEquipment phase="{phase}"><LNode lnClass="TCTR" lnInst="{n}"/></SubEquipment>'
        for n, phase in enumerate("CAB", 1)
    )
    diagram = (
        f'<Substation><ConductingEquipment name="T1">{parts}</ConductingEquipment></Substation>'
    )
    members = Scl(written(scl("III", substation=diagram))).describe(MU01).data_set.members
    assert [member.name for member in members] == ["IC", "IA", "IB"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb2312"])
def test_a_file_is_read_in_its_own_encoding(written, encoding):
    text = scl("I", own='<DOI name="AmpSv" desc="保护电流"/>')
    path = written(text.replace("UTF-8", encoding.removesuffix("-sig")), encoding)
    assert Scl(path).describe(MU01).data_set.members[0].name == "保护电流"


def test_info_takes_the_file_too_and_refuses_another_revision(capture, written):
    bus, path = capture(packets_of(waves(0, 400) * COUNTS)), written(scl("IIIIUUUU", conf_rev=1))
    done = gr_phasor("info", bus, "--scl", path, "--json")
    assert [channel["name"] for channel in json.loads(done.stdout)["channels"]] == list(NAMES)
    done = gr_phasor("info", bus, "--scl", written(scl("IIIIUUUU", conf_rev=2)), status=2)
    assert "confRev 1, but the SCL file 2" in done.stderr


def test_no_entity_is_expanded(bus, written):
    text = scl().replace("<SCL", '<!DOCTYPE SCL [<!ENTITY id "MU01">]><SCL')
    path = written(text.replace('smvID="MU01"', 'smvID="&id;"'))
    assert "bay.scd: it declares XML entities" in refusal("estimate", bus, "--scl", path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (scl()[:-40], "it is not XML"),
        ("<html/>", "XML, but not SCL"),
        (scl().replace("MU01", "MU02"), "no stream 'MU01', only 'MU02'"),
        (scl(TWO_BAYS[:6]), "sends 64 bytes a sample, but its data set in the SCL file has 48"),
        (scl(own=setting("sVC", "scaleFactor", value="1,5")), "'1,5', which is no number"),
        (scl(whole=True).replace('bType="INT32"', 'bType="Struct" type="value"'), "without end"),
    ],
    ids=["cut", "html", "other stream", "other size", "comma", "recursive"],
)
def test_a_file_that_does_not_describe_the_stream_is_refused(bus, written, text, cause):
    with pytest.raises(ValueError, match=cause):
        acquired(bus, scl=written(text))


@given(data=st.data())
def test_a_file_with_any_attributes_changed_is_read_or_refused(tmp_path_factory, data):
    parts = scl(["I01A", "U01A"], whole=True).split('"')
    values = st.sampled_from(["", "-1", "nan", "1e999", *parts[1::2]])
    for place in data.draw(st.lists(st.integers(0, len(parts) // 2 - 1), max_size=4)):
        parts[2 * place + 1] = data.draw(values)
    path = tmp_path_factory.mktemp("scl") / "bay.scd"
    path.write_text('"'.join(parts))
    with suppress(ValueError):
        data_set = Scl(path).describe(MU01).data_set
        assert np.isfinite(data_set.unpack(bytes(data_set.size))[0]).all()
