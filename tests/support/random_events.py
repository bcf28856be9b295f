"""Random circuits of each family, with what was done to them."""

from dataclasses import dataclass

import numpy as np
from gnuradio import phasor
from gnuradio.phasor.signals.phase_selection import FAULT_TYPES
from gnuradio.phasor.simulation.ct import CurrentTransformer
from gnuradio.phasor.simulation.cvt import CapacitiveVoltageTransformer
from gnuradio.phasor.simulation.line.sources import Inverter, Swing

from .field_events import Feeder, Generator, Line
from .motors import motor_record


@dataclass
class Case:
    record: object
    kinds: tuple
    """Those that the event may be called."""
    fault_type: str | None = None
    start_s: float | None = None
    parting_s: float | None = None
    """When the contacts part. The current ends within a cycle."""

    def mistake(self, events):
        faults = [each for each in events if each.fault_type]
        if not events:
            return "missed"
        main = (faults or events)[0]
        if main.kind not in self.kinds:
            return "kind"
        if (main.kind == "fault" or not main.currents) and main.fault_type != self.fault_type:
            return "type"
        if self.start_s and abs((main.inception_s or 0) - self.start_s) > 0.02:
            return "inception"
        if main.kind == "fault" and self.parting_s:
            if not -0.005 < (main.clearing_s or 0) - self.parting_s < 0.03:
                return "clearing"
        elif main.kind == "fault" and main.clearing_s:
            return "clearing"
        return "extra fault" if sum(each.kind == "fault" for each in events) > 1 else None


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sampling(rng):
    return {"stride": int(rng.choice([2, 4, 8])), "noise": between(rng, 1e-4, 2e-3)}


def times(rng):
    start_s = rng.uniform(0.05, 0.1)
    return start_s, start_s + rng.uniform(0.035, 0.12) if rng.random() < 0.75 else None


def random_line(rng, **breakers):
    kv = rng.choice([110, 230, 500])
    return Line(
        freq=rng.choice([50, 60]) + rng.uniform(-0.1, 0.1),
        kv=kv,
        km=kv * rng.uniform(0.2, 0.7),
        spot=rng.uniform(0.05, 0.95),
        sources=(between(rng, 5, 80), between(rng, 5, 80)),
        load_deg=rng.uniform(-20, 20),
        series=rng.choice([0, 0.5]) if kv == 500 else 0,
        shunt=rng.choice([0, 0.7]) if kv == 500 else 0,
        **breakers,
    )


def random_feeder(rng, **settings):
    return Feeder(
        freq=rng.choice([50, 60]) + rng.uniform(-0.1, 0.1),
        load_a=between(rng, 20, 300),
        source=between(rng, 0.3, 2),
        km=between(rng, 0.5, 10),
        **settings,
    )


def line_fault(rng):
    kind, (start_s, end_s) = rng.choice(FAULT_TYPES), times(rng)
    poles = kind[0] if len(kind) == 2 and "G" in kind and rng.random() < 0.4 else "ABC"
    line = random_line(rng, open_s=(end_s or np.inf, np.inf), poles=poles)
    line.fault("spot", kind, start_s, ohms=between(rng, 0.1, 100 if kind[1] == "G" else 20))
    record = line.record(0.35, "near breaker", rng.choice(["near", "start"]), **sampling(rng))
    return Case(record, ("fault",), kind, start_s, end_s)


def line_switching(rng):
    start_s, closes = rng.uniform(0.05, 0.1), rng.random() < 0.5
    line = random_line(
        rng,
        open_s=(0, start_s) if closes else (start_s, np.inf),
        poles=rng.choice(["ABC", "ABC", "B"]),
        spread_s=rng.uniform(0, 0.003),
    )
    record = line.record(0.35, "near breaker", rng.choice(["near", "start"]), **sampling(rng))
    return Case(record, ("switching", "interruption"), None, start_s)


def feeder_fault(rng):
    kind, (start_s, end_s), trips = rng.choice(FAULT_TYPES), times(rng), rng.random() < 0.5
    open_s = (end_s if end_s and trips else np.inf, np.inf)
    feeder = random_feeder(rng, neutral=rng.choice([0.01, 0.01, 10]), open_s=open_s)
    feeder.fault("spot", kind, start_s, np.inf if trips else end_s or np.inf, between(rng, 0.1, 10))
    record = feeder.record(0.35, "breaker", "bus", **sampling(rng))
    return Case(record, ("fault",), kind, start_s, end_s)


def currents_alone(rng):
    case = rng.choice([line_fault, feeder_fault])(rng)
    case.record = case.record.select("IA,IB,IC")
    return case


def voltages_alone(rng):
    kind, (start_s, end_s) = rng.choice(FAULT_TYPES), times(rng)
    line = random_line(rng, open_s=(end_s or np.inf, np.inf))
    line.fault("start", kind, start_s, ohms=between(rng, 0.1, 5))
    record = line.record(0.35, "near breaker", rng.choice(["near", "start"]), **sampling(rng))
    return Case(record.select("VA,VB,VC"), ("dip", "interruption"), kind, start_s)


def winding_fault(rng):
    kind, (start_s, end_s) = rng.choice(FAULT_TYPES), times(rng)
    machine = Generator(
        taps=rng.uniform(0.1, 0.9) * rng.uniform(0.8, 1.1, 3),
        neutral=between(rng, 0.5, 10 if len(kind) == 2 else 2),
        load_a=rng.uniform(2, 6) * np.exp(-1j * rng.uniform(-0.5, 0.7)),
    )
    machine.fault("tap", kind, start_s, end_s or np.inf, ohms=between(rng, 0.05, 1))
    return Case(machine.both_sides(0.27, rng), ("fault",), kind, start_s, end_s)


def supply_fault(rng):
    kind, (start_s, end_s) = rng.choice(FAULT_TYPES), times(rng)
    feeder = random_feeder(rng)
    feeder.fault("supply", kind, start_s, end_s or np.inf, between(rng, 0.02, 0.2))
    record = feeder.record(0.35, "breaker", "bus", **sampling(rng))
    return Case(record, ("dip", "interruption", "fault"), kind, start_s, end_s)


def earth_fault(rng):
    kind, start_s, charging_a = rng.choice(FAULT_TYPES[:3]), times(rng)[0], between(rng, 5, 60)
    coil = (0.02 + 1j) * 5770 / charging_a * rng.uniform(0.85, 1.1)
    feeder = random_feeder(rng, neutral=rng.choice([1e6, coil]), charging_a=charging_a)
    feeder.fault(rng.choice(["bus", "spot"]), kind, start_s, ohms=between(rng, 1, 1000))
    return Case(feeder.record(0.35, "breaker", "bus", **sampling(rng)), ("fault",), kind, start_s)


def load(rng):
    start_s, feeder = times(rng)[0], random_feeder(rng, neutral=rng.choice([0.01, 1e6]))
    what = rng.integers(3)
    if what == 2:
        feeder.bank(between(rng, 80, 200), start_s)
    else:
        feeder.load(between(rng, 100, 500), start_s, power_factor=(0.9, 0.2)[what])
    record = feeder.record(rng.choice([0.35, 0.7]), "breaker", "bus", **sampling(rng))
    return Case(record, ("switching", "dip"), None, start_s)


def inrush(rng):
    start_s, feeder = times(rng)[0], random_feeder(rng)
    feeder.transformer(between(rng, 80, 400), start_s)
    record = feeder.record(0.5, "breaker", "bus", **sampling(rng))
    record = record if rng.random() < 0.6 else record.select("IA,IB,IC")
    return Case(record, ("inrush",), None, start_s)


def simulated(rng, **settings):
    kind, (start_s, end_s) = rng.choice(FAULT_TYPES), times(rng)
    run = phasor.simulate(
        str(kind),
        distance_km=rng.uniform(5, 175),
        resistance_ohm=between(rng, 0.1, 20),
        inception_deg=rng.uniform(0, 360),
        inception_s=start_s,
        clearing_s=end_s,
        noise=0.003,
        **settings,
    )
    return Case(run.record, ("fault",), kind, start_s, end_s)


def saturated_ct(rng):
    ct = CurrentTransformer(between(rng, 2000, 15000), rng.uniform(-0.6, 0.6))
    return simulated(rng, ct=ct, cvt=CapacitiveVoltageTransformer() if rng.random() < 0.5 else None)


def inverter(rng):
    return simulated(rng, inverter=Inverter(150, rng.uniform(0.2, 1), 1.2, rng.choice([0, 2])))


def swing(rng):
    motion = Swing(rng.uniform(1, 3), rng.choice([None, rng.uniform(50, 110)]), 0.2)
    return Case(phasor.simulate(None, swing=motion, duration_s=2.5, noise=0.003).record, ("swing",))


def motor_start(rng):
    start_s = times(rng)[0]
    record = motor_record(
        rng.choice([0.4, 1, 2]),
        start_s=start_s,
        stop_s=rng.choice([np.inf, np.inf, rng.uniform(0.6, 1.5)]),
        source=between(rng, 0.005, 0.08),
        inertia_s=between(rng, 0.1, 1),
    )
    return Case(record, ("switching", "dip"), None, start_s)


def dip_at_a_motor(rng):
    start_s, depth = times(rng)[0], rng.uniform(0.2, 0.7)
    end_s = start_s + rng.uniform(0.06, 0.3)
    record = motor_record(
        1,
        lambda time: (1 - depth * (start_s <= time < end_s), 0),
        source=between(rng, 0.005, 0.08),
        inertia_s=between(rng, 0.2, 1),
        load=rng.uniform(0.4, 1),
    )
    return Case(record, ("dip",), None, start_s)


def fault_before_the_record(rng):
    while not (case := rng.choice([line_fault, feeder_fault])(rng)).parting_s:
        pass
    first_s = case.start_s + rng.uniform(0, 0.01)
    return Case(
        case.record.slice(first_s), ("fault",), case.fault_type, None, case.parting_s - first_s
    )


FAMILIES = (
    *(line_fault, line_switching, feeder_fault, currents_alone, supply_fault, earth_fault),
    *(load, inrush, saturated_ct, inverter, swing),
    *(motor_start, dip_at_a_motor, fault_before_the_record, voltages_alone, winding_fault),
)
