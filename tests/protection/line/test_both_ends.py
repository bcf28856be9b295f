"""Whether two records are of one fault, and what both together say about the line's data."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor

from support.files import FIELD, real_record
from support.line_faults import System

SYSTEM = System()
SIGNAL = {"samp_rate": 2000, "nominal_freq": 50}
NEAR = SYSTEM.record("BG", 0.4, 1)


def far(system=SYSTEM, **timing):
    return system.record("BG", 0.4, 1, end=1, **timing)


@pytest.mark.parametrize(
    ("remote", "cause"),
    [
        (far(replace(SYSTEM, load_deg=9)), "MW enter the line here"),
        (
            far(replace(SYSTEM, volts=290e3)),
            "the voltage before the fault is 2.. kV here and 5.. kV",
        ),
        (far(freq=49.85), "50.00 Hz here and 49.85 Hz there"),
        (far(deg=170), "apart on the voltage's wave"),
        (1.01 * NEAR, "of one end"),
        (far() * np.repeat([-1, 1], 3)[:, None], "polarity"),
    ],
    ids=["load", "voltage", "frequency", "inception", "one end", "reversed CTs"],
)
def test_a_far_end_of_another_fault_is_refused(remote, cause):
    with pytest.raises(ValueError, match=cause):
        phasor.locate(NEAR, *SYSTEM.line, remote=remote, **SIGNAL)


@pytest.mark.parametrize("load_deg", [-15, 0, 15])
def test_the_true_far_end_gets_no_doubt_despite_noise_and_its_transformers_errors(load_deg):
    system = replace(SYSTEM, load_deg=load_deg, freq=50.1)
    near = system.record("BG", 0.5, 1, noise=0.01)
    remote = system.record("BG", 0.5, 1, end=1, noise=0.01) * np.repeat([1.03, 1.02], 3)[:, None]
    found = phasor.locate(near, *system.line, remote=remote, **SIGNAL)
    assert (found.doubt, found.distance_km) == (None, pytest.approx(60, abs=0.025 * 120))


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("given", [0.17, 0.30])
def test_a_heavy_load_shows_the_lines_reactance_and_the_distance_uses_it(kind, given):
    system = replace(SYSTEM, z1=0.02 + 0.23j, length_km=300, b1_us=4.9, load_deg=30)
    near, remote = (system.record(kind, 0.15, 2, end=end) for end in (0, 1))
    found = phasor.locate(near, 0.02 + 1j * given, system.z0, 300, remote=remote, **SIGNAL)
    assert f"X1 measures 0.23 Ω/km, and you gave {given:.2f}" in found.doubt
    assert found.distance_km == pytest.approx(45, abs=2)
    assert phasor.locate(near, *system.line, remote=remote, **SIGNAL).doubt is None


def test_with_no_load_a_wrong_length_shows_in_the_sum_of_the_distances():
    system = replace(SYSTEM, load_deg=0)
    near, remote = (system.record("BC", 0.3, 0.5, end=end) for end in (0, 1))
    found = phasor.locate(near, system.z1, system.z0, 96, remote=remote, **SIGNAL)
    assert "the two ends' distances do not add up: they make 125 % of the line" in found.doubt


@pytest.mark.parametrize("kind", ["AG", "CA", "ABC"])
def test_on_a_short_line_the_load_takes_the_errors_of_the_vts_out(kind):
    system = replace(SYSTEM, length_km=8, load_deg=5)
    near, remote = (system.record(kind, 0.7, 5, end=end) for end in (0, 1))
    remote[3:] *= np.array([[1.03], [1.01], [1.02]])
    found = phasor.locate(near, *system.line, remote=remote, **SIGNAL)
    assert found.distance_km == pytest.approx(5.6, abs=0.01 * 8)


def test_with_nothing_from_before_the_fault_the_range_allows_for_standing_unbalance():
    near, remote = (SYSTEM.record("AG", 0.5, 60, end=end)[:, 300:] for end in (0, 1))
    near[3] *= 1.025
    low, high = phasor.locate(near, *SYSTEM.line, remote=remote, **SIGNAL).range_km
    assert low < 60 < high


def test_a_tree_on_a_short_line_is_on_the_line_and_gets_no_distance():
    system = replace(SYSTEM, length_km=8, load_deg=0.5)
    near, remote = (system.record("AG", 0.7, 60, end=end)[:, 300:] for end in (0, 1))
    remote[3] *= 1.02
    found = phasor.locate(near, *system.line, remote=remote, **SIGNAL)
    assert (found.where, found.distance_km, found.range_km) == ("line", None, (0, 8))
    assert "resistance is too high" in found.doubt


def field_ends():
    folder = FIELD / "lines"
    labels = json.loads(real_record("labels.json", folder).read_text())
    for label in labels:
        if "z1_ohm_km" in (line := label["line"]):
            data = complex(*line["z1_ohm_km"]), complex(*line["z0_ohm_km"]), line["length_km"]
            yield label, folder / "records" / label["file"], data


def test_real_ends_are_accepted_and_are_within_2_5_percent_on_lines_of_50_to_120_km():
    for label, path, data in field_ends():
        found = phasor.locate(path, *data, remote=path.with_name(label["remote"]))
        if "distance_km" in label and data[2] > 50:
            assert found.distance_km == pytest.approx(label["distance_km"], abs=0.025 * data[2])
        if "distance_km" in label:
            assert found.where == "line"
            assert found.range_km[0] <= label["distance_km"] <= found.range_km[1]


def test_real_ends_of_different_faults_of_one_type_are_refused():
    (label, path, data), *others = field_ends()
    for other, remote, _ in others:
        if other["fault_type"] == label["fault_type"] and other["incident"] != label["incident"]:
            with pytest.raises(ValueError, match="is not the far end"):
                phasor.locate(path, *data, remote=remote)


@pytest.mark.parametrize("length_km", [400, 600, 1052])
def test_a_real_line_of_105_km_that_is_given_as_much_longer_gets_a_doubt(length_km):
    """Half a wavelength on, a line shows the same impedance again, but no fault is there."""
    near, remote = (real_record(f"lines/records/20210117_{e}.cfg", FIELD) for e in ("CHV", "FRA"))
    line = 0.10107 + 0.51743j, 0.38066 + 1.40446j, length_km
    assert "distances do not add up" in phasor.locate(near, *line, remote=remote).doubt
    assert phasor.locate(remote, *line).distance_km == pytest.approx(37.85, abs=6)
