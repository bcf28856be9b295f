"""Results say what they are: their phase rotation, their side of the CTs, and what was paired."""

from dataclasses import replace

import numpy as np
import pandas
import pytest
from gnuradio import phasor

from support.commands import gr_phasor
from support.signals import tone


def record_of(turn=-120):
    waves = {f"V{p}": tone(120, k * turn) for k, p in enumerate("ABC")}
    waves |= {f"I{p}": tone(10, k * turn - 20) for k, p in enumerate("ABC")}
    return phasor.Record.from_arrays(waves, 3200, 50, units=[*"VVVAAA"])


@pytest.mark.parametrize(("turn", "is_acb"), [(-120, False), (120, True)])
def test_every_command_gives_one_positive_sequence_and_names_a_c_b(tmp_path, turn, is_acb):
    record_of(turn).write(path := tmp_path / "in.csv")
    for command in ("estimate", "--sequence"), ("pmu",):
        done = gr_phasor(command[0], path, *command[1:], "-o", tmp_path / "out.csv")
        last = pandas.read_csv(tmp_path / "out.csv").iloc[-1]
        assert (last["V_positive_mag"], last["V_positive_deg"]) == pytest.approx((120, 0), abs=1e-3)
        assert ("A, C, B" in done.stderr) == is_acb
    assert last["VB_deg"] == pytest.approx(turn, abs=1e-3)
    printed = gr_phasor("estimate", path, "--at", 0.2).stdout
    assert "voltage, positive 120 V" in " ".join(printed.split())
    assert ("A, C, B" in printed) == is_acb


@pytest.mark.parametrize("command", [("estimate", "--sequence"), ("pmu",)])
def test_a_live_input_follows_its_rotation_too(tmp_path, command):
    record_of(120).samples[:3].T.tofile(tmp_path / "raw")
    flags = (
        "--samp-rate",
        3200,
        "--nominal-freq",
        50,
        "--channel-count",
        3,
        "-o",
        tmp_path / "o.csv",
    )
    with (tmp_path / "raw").open("rb") as stdin:
        done = gr_phasor(command[0], "-", *command[1:], *flags, stdin=stdin)
    found = pandas.read_csv(tmp_path / "o.csv")["ch_positive_mag"].dropna().to_numpy()
    assert len(found) > 10
    assert found == pytest.approx(120, rel=1e-3)
    assert "A, C, B" in done.stderr


@pytest.mark.parametrize(
    ("voltage", "currents"), [("V", "CT1 CT2 CT3 CT4"), ("V1", "I1 I2 I3 I4"), ("V", "I1 I2 I3")]
)
def test_one_voltage_serves_every_numbered_circuit(voltage, currents):
    waves = {name: tone(5 + k, -60) for k, name in enumerate(currents.split())}
    units = ["V", *["A"] * len(waves)]
    record = phasor.Record.from_arrays({voltage: tone(120), **waves}, 3200, 50, units=units)
    watts = phasor.estimate_record(record, power=True).to_pandas().filter(like="_p_w").iloc[-1]
    assert list(watts) == pytest.approx([60 * (5 + k) for k in range(len(waves))], rel=1e-4)


def test_the_currents_of_other_phases_are_named_and_get_no_power(caplog):
    table = phasor.estimate_record(record_of(), channels="VA,IA,IB,IC", power=True).to_pandas()
    assert list(table.filter(like="_p_w")) == ["VA_IA_p_w"]
    assert "no power for IB, IC" in caplog.text


def test_the_tables_at_a_time_say_primary_or_secondary(tmp_path):
    record = record_of()
    channels = tuple(replace(each, to_primary=100) for each in record.channels)
    replace(record, channels=channels).write(tmp_path / "in.cfg")
    record.write(tmp_path / "in.csv")
    for name, flags, side, volts in [
        ("in.cfg", [], "secondary", "120 V"),
        ("in.cfg", ["--primary"], "primary", "12 000 V"),
        ("in.csv", [], "as stored", "120 V"),
    ]:
        printed = gr_phasor("estimate", tmp_path / name, "--at", 0.2, *flags).stdout
        heading, *tables = printed.split("\n\n")
        assert f"Values are {side}" in heading
        assert [table.startswith(side) for table in tables] == [True] * 3
        assert volts in tables[0]


@pytest.mark.parametrize("command", ["estimate", "pmu"])
def test_files_of_secondary_phasors_say_so(tmp_path, command):
    record = record_of()
    record = replace(record, channels=tuple(replace(c, to_primary=100) for c in record.channels))
    record.write(path := tmp_path / "in.cfg")
    assert "values are secondary" in gr_phasor(command, path, "-o", tmp_path / "o.npz").stderr
    assert set(np.load(tmp_path / "o.npz")["sides"]) == {"secondary"}
    gr_phasor(command, path, "-o", tmp_path / "o.cfg")
    assert phasor.read(tmp_path / "o.cfg").channels[0].to_primary == 100
    assert "secondary" not in gr_phasor(command, path, "--primary").stderr
    assert set(phasor.estimate_record(record, primary=True).sides) == {"primary"}
