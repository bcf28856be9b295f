from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.pmu.channels import phase_rows
from gnuradio.phasor.signals.phase_sets import CURRENT, VOLTAGE, likely_sets
from gnuradio.phasor.signals.record import Channel
from hypothesis import given
from hypothesis import strategies as st

from support.line_faults import System

SYSTEM = System()
SAMPLES = SYSTEM.record("BG", 0.5, 5)


def channels(text):
    """Each is name|unit|phase."""
    return [Channel(*item.split("|")) for item in text.split(",")]


def found(text, kind):
    return [each.numbers for each in likely_sets(channels(text), kind)]


@pytest.mark.parametrize(
    ("text", "currents", "voltages"),
    [
        ("IA,IB,IC,VA,VB,VC", "1,2,3", "4,5,6"),
        ("Uc,Ic,Ub,Ib,Ua,Ia,3I0", "6,4,2", "5,3,1"),
        ("IL1|kA,IL2|kA,IL3|kA,IN|kA,UL1|kV,UL2|kV,UL3|kV", "1,2,3", "5,6,7"),
        ("V_R|V,V_Y|V,V_B|V,I_R|A,I_Y|A,I_B|A", "4,5,6", "1,2,3"),
        ("HV IR|A,HV IS|A,HV IT|A,Bus VR|V,Bus VS|V,Bus VT|V", "1,2,3", "4,5,6"),
        ("Current A,Current B,Current C,Voltage A,Voltage B,Voltage C", "1,2,3", "4,5,6"),
        ("x|A|A,y|A|B,z|A|C,p|kV|AN,q|kV|BN,r|kV|CN", "1,2,3", "4,5,6"),
        ("F1-IA|A,F2-IB|A,F3-IC|A,F5-VA|V,F6-VB|V,F7-VC|V", "1,2,3", "4,5,6"),
        ("IА|кА,IВ|кА,IС|кА,UА|кВ,UВ|кВ,UС|кВ", "1,2,3", "4,5,6"),
        ("IAW|A,IBW|A,ICW|A,VAY|kV,VBY|kV,VCY|kV,VAB|kV,VBC|kV,VCA|kV", "1,2,3", "4,5,6"),
        ("IA,IB,IC,IA rms,IB rms,IC rms,REM IA,REM IB,REM IC,UA,UB,UC", "1,2,3", "10,11,12"),
        (
            "IAR,IBR,ICR,DIZA|A,DIZB|A,DIZC|A,IA,IB,IC,VA,VB,VC,DVA|V,DVB|V,DVC|V",
            "7,8,9",
            "10,11,12",
        ),
        ("IAL,IBL,ICL,IAX,IBX,ICX,IAT,IBT,ICT,VN,VA,VB,VC", "1,2,3", "11,12,13"),
        ("Ia|А,Ib|А,Ic|А,Ua|В/кВ,Ub|В/кВ,Uc|В/кВ,IN101|V,IN102|V,IN103|V", "1,2,3", "4,5,6"),
        ("QF1 3Io|A,QF2 3Io|A,QF3 3Io|A,IA|A,IB|A,IV|A,U12|V,U22|V,U32|V", "4,5,6", "7,8,9"),
        ("Strom L1,Strom L2,Strom L3,Spannung L1,Spannung L2,Spannung L3", "1,2,3", "4,5,6"),
        ("Los Angeles IA,Los Angeles IB,Los Angeles IC,UL1E|V,UL2E|V,UL3E|V", "1,2,3", "4,5,6"),
    ],
)
def test_finds_the_one_set_of_each_kind(text, currents, voltages):
    assert (found(text, CURRENT), found(text, VOLTAGE)) == ([currents], [voltages])


@pytest.mark.parametrize(
    ("text", "kind", "measured"),
    [
        ("Ia|A,Ic|A", CURRENT, [[1, 0, 0], [0, 0, 1]]),
        ("Uab|V,Ubc|V", VOLTAGE, [[1, -1, 0], [0, 1, -1]]),
        ("U21|V,U32|V", VOLTAGE, [[-1, 1, 0], [0, -1, 1]]),
        ("x|kV|AB,y|kV|BC,z|kV|CA", VOLTAGE, [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]),
    ],
)
def test_two_cts_and_voltages_between_phases_give_the_phases_back(text, kind, measured):
    (each,) = likely_sets(channels(text), kind, partial=True)
    phases = np.array([3, -1, -2])
    assert each.mixing @ (measured @ phases) == pytest.approx(phases)


def test_a_channel_that_the_user_names_is_used_whatever_its_unit():
    record = uniform_record(SAMPLES, 2000, channels("a|V,b|V,c|V,d|W,e|W,f|W"))
    found = phasor.locate(record, *SYSTEM.line, currents="1-3", voltages="4-6")
    assert found.distance_km == pytest.approx(60, abs=0.3)


def test_the_pmu_takes_the_phases_and_not_the_neutral():
    assert phase_rows(["VN", "VA", "VB", "VC"], ["V"] * 4) == [1, 2, 3]
    assert phase_rows(["IA", "Uc", "Ub", "Ua"], ["A", *["kV"] * 3], 1) == [3]


def test_a_digit_that_numbers_the_feeder_is_no_phase():
    text = ",".join(f"I{phase}{feeder}|A" for phase in "ABC" for feeder in "123")
    assert found(text, CURRENT) == ["1,4,7", "2,5,8", "3,6,9"]


@pytest.mark.parametrize(
    "text", ["CH1,CH2,CH3", "IA,IB,IN", "Uab|V,Ubc|V,Uca|V", "Ta|°C,Tb|°C,Tc|°C"]
)
def test_finds_no_set_where_there_is_none(text):
    assert found(text, CURRENT) == found(text, VOLTAGE) == []


@given(
    st.lists(
        st.builds(
            Channel,
            st.text("IVabc123 -_", max_size=4),
            st.sampled_from(["", "A", "kV"]),
            st.text("ABC", max_size=1),
        )
    )
)
def test_no_channel_is_ever_in_two_sets(some):
    rows = [
        row for kind in (CURRENT, VOLTAGE) for each in likely_sets(some, kind) for row in each.rows
    ]
    assert len(rows) == len(set(rows))


@pytest.mark.parametrize(
    ("amps", "volts", "ct", "vt", "stored", "given_ratios"),
    [
        ("kA", "kV", 1, 1, (1e3, 1e3), {}),
        ("mA", "MV", None, None, (1e-3, 1e6), {}),
        ("A", "V", 320, 2200, (320, 2200), {}),
        ("ampere", "KV", 320, 1, (320, 1e3), {}),
        ("A", "V", 5, None, (-320, 2200), {"ct_ratio": -320, "vt_ratio": 2200}),
    ],
)
def test_applies_ratios_and_unit_prefixes(amps, volts, ct, vt, stored, given_ratios):
    kinds = (("I", amps, ct), ("U", volts, vt))
    names = [
        Channel(k + phase, unit, to_primary=ratio) for k, unit, ratio in kinds for phase in "abc"
    ]
    record = uniform_record(SAMPLES / np.repeat(stored, 3)[:, None], 2000, names)
    assert phasor.locate(record, *SYSTEM.line, **given_ratios).distance_km == pytest.approx(
        60, abs=0.3
    )


@pytest.mark.parametrize(
    ("text", "wiring", "cause"),
    [
        ("a,b,c,d,e,f", {}, "no clear set of currents.* currents.* voltages"),
        ("IA,IB,IC,VA,VB,VC", {"currents": "1,2"}, "three different channels"),
        ("IA,IB,IC,VA,VB,VC", {"currents": "1,1,2"}, "three different channels"),
        ("a,b,c,d,e,f", {"currents": "1-3", "voltages": "3-5"}, "both a current and a voltage"),
        ("IA,IB,IC,VA,VB,VC", {"ct_ratio": 0}, "ct_ratio"),
        ("IA,IB,IC,VA,VB,VC", {"remote_currents": "1-3"}, "Give remote"),
    ],
)
def test_unclear_or_wrong_channels_are_refused(text, wiring, cause):
    with pytest.raises(ValueError, match=cause):
        phasor.locate(uniform_record(SAMPLES, 2000, channels(text)), *SYSTEM.line, **wiring)


@pytest.mark.parametrize(("other", "asks"), [(-0.3, False), (-1, True)])
def test_locate_takes_the_bay_with_the_fault_and_asks_only_between_equals(other, asks):
    samples = np.vstack([other * SAMPLES[:3], SAMPLES])
    record = uniform_record(samples, 2000, channels("IA1,IB1,IC1,IA2,IB2,IC2,VA,VB,VC"))
    if asks:
        with pytest.raises(ValueError, match=r"2 sets of currents: 1,2,3 \(IA1\); 4,5,6 \(IA2\)"):
            phasor.locate(record, *SYSTEM.line)
    else:
        assert phasor.locate(record, *SYSTEM.line).distance_km == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("wrong", [{"z1": 0.31}, {"z0": -1j}, {"z1": 4 + 42j}, {"length_km": 0}])
def test_impossible_line_data_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        phasor.locate(SAMPLES, *replace(SYSTEM, **wrong).line, samp_rate=2000)


def test_named_currents_report_a_fault_before_larger_channels_of_unknown_kind():
    """As from a recorder that also stores what its Rogowski coils give."""
    slopes = np.gradient(SAMPLES[:3], 1 / 2000, axis=1)
    names = channels("I1,I2,I3,Di_Dt1,Di_Dt2,Di_Dt3,V1,V2,V3")
    record = uniform_record(np.vstack([SAMPLES[:3], slopes, SAMPLES[3:]]), 2000, names, 50)
    (fault,) = phasor.find_events(record)
    assert (fault.fault_type, fault.currents) == ("BG", ("I1", "I2", "I3"))
