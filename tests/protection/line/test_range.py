"""The range of a distance, and lines with a series capacitor."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from hypothesis import given, settings
from hypothesis import strategies as st

from support.files import FIELD, real_record
from support.line_faults import BALANCED, TYPES, System, waveforms

SYSTEM = System()
SIGNAL = {"samp_rate": 2000, "nominal_freq": 50}
EXACT = {"tolerances": (0, 0, 0)}
WITHIN = st.floats(-1, 1)


@settings(max_examples=30)
@given(st.sampled_from(TYPES), st.floats(0.05, 0.9), st.tuples(*[WITHIN] * 4), st.booleans())
def test_holds_the_fault_whenever_the_errors_are_within_the_tolerances(kind, share, errors, both):
    z1, z0, size, angle = np.power([1.05, 1.2, 1.03, 1.03], errors)
    samples = SYSTEM.record(kind, share, 3)
    wrong = np.repeat([1, size * np.exp(1j * np.log(angle))], 3)
    measured = waveforms(SYSTEM.phasors()[0] * wrong, SYSTEM.phasors(kind, share, 3)[0] * wrong)
    remote = SYSTEM.record(kind, share, 3, end=1) if both else None
    found = phasor.locate(measured, SYSTEM.z1 * z1, SYSTEM.z0 * z0, 120, remote=remote, **SIGNAL)
    assert found.range_km[0] <= 120 * share <= found.range_km[1]
    assert np.ptp(phasor.locate(samples, *SYSTEM.line, **SIGNAL, **EXACT).range_km) < 3


def test_a_window_that_fits_badly_widens_it():
    clean = SYSTEM.record("BC", 0.5, 0.1, seconds=0.15)
    ringing = clean.copy()
    ringing[4, 200:] += 3e4 * np.sin(2 * np.pi * 31 * np.arange(100) / 2000)
    narrow, wide = (phasor.locate(x, *SYSTEM.line, **SIGNAL, **EXACT) for x in (clean, ringing))
    assert np.ptp(wide.range_km) > 5 * np.ptp(narrow.range_km)
    assert wide.range_km[0] < 60 < wide.range_km[1]


@pytest.mark.parametrize("tolerances", [(5, 20), (5, -1, 3), (5, 20, 300), 5])
def test_impossible_tolerances_are_refused(tolerances):
    with pytest.raises(ValueError, match="tolerances"):
        phasor.locate(SYSTEM.record("AG"), *SYSTEM.line, **SIGNAL, tolerances=tolerances)


def test_a_current_that_rings_below_the_fundamental_does_not_move_the_fault():
    """As behind a series capacitor. The ringing drops its own voltage in the 90 km to the fault."""
    system = replace(SYSTEM, b1_us=0)
    samples, time = system.record("ABC", 0.75, 0, seconds=0.15), np.arange(100) / 2000
    rate = -15 + 2j * np.pi * 32
    ringing = 1500 * np.outer(BALANCED, np.exp(rate * time))
    ohms = 90 * (system.z1.real + system.z1.imag * rate / (2 * np.pi * 50))
    samples[:, 200:] += np.vstack([ringing, ohms * ringing]).real
    found = phasor.locate(samples, *system.line, b1_us=0, **SIGNAL)
    assert found.distance_km == pytest.approx(90, abs=1)


def test_a_series_capacitor_behind_the_relay_is_no_fault_behind_it():
    system = replace(SYSTEM, local=(2 - 20j, 3 - 15j), load_deg=5)
    found = phasor.locate(system.record("BC", 0.9, 0.1), *system.line, **SIGNAL)
    assert found.distance_km == pytest.approx(108, abs=1)


@pytest.mark.parametrize("number", range(1, 10))
def test_holds_the_true_place_on_real_lines(number):
    labels = json.loads(real_record("labels.json", FIELD).read_text())
    (label,) = (each for each in labels if each["file"].startswith(f"line0{number}."))
    line, path = label["line"], real_record(f"records/{label['file']}", FIELD)
    published = complex(*line["z1_ohm_km"]), complex(*line["z0_ohm_km"]), line["length_km"]
    for data in (published, ()) if "relay_km" in label else (published,):
        low, high = phasor.locate(path, *data).range_km
        assert low < label["distance_km"] < high < low + line["length_km"] / 4


def test_holds_nine_in_ten_real_faults_from_one_end_within_a_fifth_of_the_line():
    held, widths = [], []
    for folder in (FIELD, FIELD / "lines"):
        for label in json.loads(real_record("labels.json", folder).read_text()):
            if "distance_km" in label and "z1_ohm_km" in (line := label.get("line", {})):
                data = complex(*line["z1_ohm_km"]), complex(*line["z0_ohm_km"]), line["length_km"]
                found = phasor.locate(folder / "records" / label["file"], *data)
                if found.fault_type:
                    low, high = found.range_km or (0, 0)
                    held.append(low <= label["distance_km"] <= high)
                    widths.append((high - low) / line["length_km"])
    assert np.mean(held) >= 0.9
    assert np.median(widths) <= 0.2


def test_swapped_impedances_are_doubted():
    found = phasor.locate(SYSTEM.record("AG"), SYSTEM.z0, SYSTEM.z1, 120, **SIGNAL)
    assert "swapped" in found.doubt
