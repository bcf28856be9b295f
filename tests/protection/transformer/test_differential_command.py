import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.comparison.studies import run_study
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.formats.writing import write_record
from gnuradio.phasor.protection.transformer.settings import DifferentialSettings
from gnuradio.phasor.signals.record import Channel

from support.commands import gr_phasor, refusal
from support.files import real_record
from support.transformer_currents import Bay

PLATE = "--vector-group", "Yd11", "--hv-rated", 1, "--lv-rated", 3.52
SETTINGS = DifferentialSettings("Yd11", 1, 3.52)


def record_of(bay, sides):
    """The six currents at 60 Hz, and a voltage."""
    hv, lv = bay.sampled(sides)
    channels = [Channel(f"I{phase}{side}", "A") for side in "HL" for phase in "ABC"]
    samples = np.vstack([hv, 3.52 * lv, hv[:1]])
    return uniform_record(samples, 60 * bay.per_cycle, [*channels, Channel("VA", "kV")], 60)


def faulted(per_cycle=32):
    bay = Bay(per_cycle)
    return record_of(bay, bay.load(1) + bay.fault("BC", 4, 0, 0, 3))


@pytest.fixture
def fault_file(tmp_path):
    write_record(faulted(), tmp_path / "fault.cfg")
    return tmp_path / "fault.cfg"


@pytest.mark.parametrize(
    ("name", "blocked_by"), [("inrush", "2nd harmonic"), ("short_circuit_out_zone", None)]
)
def test_holds_on_the_real_records_as_the_real_relay_did(name, blocked_by):
    path = real_record(f"selkovevgeny__RelayLab/transformer_{name}.cfg")
    done = gr_phasor("differential", path, "--hv", "1,2,3", "--lv", "4,5,6", *PLATE, "--json")
    result = json.loads(done.stdout)
    assert (result["trip"], result["trip_s"], result["blocked_by"]) == (False, None, blocked_by)
    assert result["doubt"] is None


def test_reports_and_draws_a_trip(fault_file, tmp_path):
    done = gr_phasor("differential", fault_file, *PLATE, "--json", "--plot", tmp_path / "a.svg")
    result = json.loads(done.stdout)
    assert 3 < result["trip_s"] * 60 <= 4.25
    assert (result["trip"], result["phases"], result["blocked_by"]) == (True, "BC", None)
    assert result["measured"][1]["differential_pu"] == pytest.approx(4, rel=0.15)
    assert "characteristic" in (tmp_path / "a.svg").read_text()
    assert "taking channels 1,2,3 as --hv and 4,5,6 as --lv" in done.stderr


def test_the_names_tell_the_sides_and_a_guess_that_no_load_confirms_is_doubted():
    record = phasor.simulate_transformer("inrush", duration_s=0.2).record.select("4,5,6,1,2,3")
    assert (found := phasor.differential(record, "Dyn5", 92.38, 2309)).blocked_by == "2nd harmonic"
    assert found.doubt is None
    names = (f"I{phase} {number}" for number in "12" for phase in "ABC")
    channels = (replace(c, name=name) for c, name in zip(record.channels, names, strict=True))
    found = phasor.differential(replace(record, channels=tuple(channels)), "Dyn5", 92.38, 2309)
    assert "no load to confirm" in found.doubt


def test_the_flags_set_the_relay(fault_file):
    done = gr_phasor("differential", fault_file, *PLATE, "--pickup-pu", 6, "--no-cross-blocking")
    assert done.stdout.startswith("No trip: the currents stayed below")


@pytest.mark.parametrize(("per_cycle", "method"), [(8, "kalman"), (1000 / 60, "walsh")])
def test_a_record_at_an_unsuitable_rate_is_resampled(per_cycle, method):
    verdict = phasor.differential(faulted(per_cycle), **vars(SETTINGS), method=method)
    assert 3 < verdict.trip_s * 60 <= 4.25


@pytest.mark.parametrize(
    ("settings", "lv", "advice"),
    [
        (DifferentialSettings("Yd1", 1, 3.52), "4,5,6", "fits clock number 11"),
        (DifferentialSettings("Yd5", 1, 3.52), "4,5,6", "CTs seem reversed"),
        (DifferentialSettings("Yd11", 1, 5), "4,5,6", "fits lv_rated 3.52"),
        (SETTINGS, "4,6,5", "order of the phases"),
    ],
)
def test_the_load_shows_what_is_wrong_with_the_settings(settings, lv, advice):
    verdict = phasor.differential(faulted(), **vars(settings), hv="1,2,3", lv=lv)
    assert advice in verdict.doubt
    assert advice in verdict.summary


NAMEPLATE = {"vector_group": "Yd11", "hv_rated": 200, "lv_rated": 3.52 * 600}


@pytest.mark.parametrize(
    ("unit", "gains", "ratios"), [("A", (1, 1), (200, 600)), ("kA", (0.2, 0.6), (1, 1))]
)
def test_a_nameplates_amperes_meet_the_files_ratios_and_units(unit, gains, ratios):
    record = faulted().select("1-6")
    pairs = zip(record.channels, np.repeat(ratios, 3), strict=True)
    channels = tuple(replace(each, unit=unit, to_primary=ratio) for each, ratio in pairs)
    stored = record.samples * np.repeat(np.float32(gains), 3)[:, None]
    verdict = phasor.differential(replace(record, channels=channels, samples=stored), **NAMEPLATE)
    assert (verdict.phases, verdict.values, verdict.doubt) == ("BC", "primary", None)
    assert verdict.trace.differential_pu[1, -1] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("hv_rated", [200, 15])
def test_a_nameplates_amperes_are_refused_for_secondary_values_with_no_ratios(hv_rated):
    with pytest.raises(ValueError, match="divided by each CT's ratio"):
        phasor.differential(faulted(), **NAMEPLATE | {"hv_rated": hv_rated})


def test_secondary_rated_currents_are_refused_for_primary_values():
    record = faulted()
    with pytest.raises(ValueError, match="the load is 300 times the rated current"):
        phasor.differential(replace(record, samples=300 * record.samples), **vars(SETTINGS))


@pytest.mark.parametrize(
    ("hv", "lv", "message"),
    [
        ("1,2", "4,5,6", "three different channels"),
        ("1,2,3", "3,4,5", "must not share"),
        ("1,2,3", None, "each side's three currents"),
        ("1,2,9", "4,5,6", "no channel '9'"),
    ],
)
def test_refuses_wrong_channels(hv, lv, message):
    with pytest.raises(ValueError, match=message):
        phasor.differential(faulted(), **vars(SETTINGS), hv=hv, lv=lv)


def test_a_record_that_the_relay_never_sees_is_no_hold():
    record = faulted()
    record.samples[4] = np.nan
    with pytest.raises(ValueError, match="too few unbroken cycles"):
        phasor.differential(record, **vars(SETTINGS))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*PLATE, "--hv", "1,2,VA", "--lv", "4-6"), "is in kV"),
        ((*PLATE, "--vector-group", "Yd0"), "impossible"),
        (PLATE[:4], "--lv-rated"),
    ],
)
def test_a_wrong_setting_gets_one_line_and_no_plot(fault_file, tmp_path, flags, message):
    assert message in refusal("differential", fault_file, *flags, "--plot", tmp_path / "a.png")
    assert not (tmp_path / "a.png").exists()


def test_a_simulated_record_runs_with_the_settings_that_simulate_names(tmp_path):
    path = tmp_path / "ab.cfg"
    event = "--event", "AB", "--zone", "outside", "--lv-ct-saturation-a", 15e3
    note = gr_phasor("simulate", "transformer", *event, "-o", path).stderr
    done = gr_phasor("differential", path, *note.partition("differential:")[2].split())
    assert "blocked by external fault" in done.stdout
    assert "; but" not in done.stdout


def test_simulate_refuses_a_flag_of_another_event():
    assert "only for inrush" in refusal("simulate", "transformer", "--remanence", 0.5)


def test_in_the_study_both_methods_trip_inside_the_zone_alone():
    rows = run_study("trip-times", samples_per_cycle=16).rows
    assert {row["method"] for row in rows} == {"kalman", "recursive_dft"}
    for row in rows:
        if row["case"].startswith("inside"):
            assert row["trips"] == row["events"]
            assert 0 < row["pickup_cycles"] < row["most_cycles"] <= 1.25
        else:
            assert row["trips"] == 0
