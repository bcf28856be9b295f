"""The relays' blocks tell of pickups and trips, and take new settings while they run."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, phasor

from support.network import until

LINE = phasor.Line()
UNIT = phasor.Transformer()


def distance(**settings):
    return phasor.distance_relay(1920, 60, LINE.z1, LINE.z0, LINE.length_km, **settings)


def differential(**settings):
    return phasor.differential_relay(1200, 50, "Dyn5", UNIT.hv_rated, UNIT.lv_rated, **settings)


class Cue(gr.sync_block):
    """Passes samples on, and acts once when the relay has taken ``at`` of them."""

    def __init__(self, relay, at, action):
        super().__init__("cue", [np.float32], [np.float32])
        self.relay, self.at, self.action = relay, at, action

    def work(self, inputs, outputs):
        count = len(outputs[0])
        if self.action and not (count := min(count, self.at - self.nitems_read(0))):
            until(lambda: self.relay.nitems_read(0) == self.at)
            self.action()
            self.action, count = None, len(outputs[0])
        outputs[0][:count] = inputs[0][:count]
        return count


def run(relay, samples, at=0, action=None):
    """The trip output, and the messages of each port."""
    top, sink, cue = gr.top_block(), blocks.vector_sink_f(), Cue(relay, at, action)
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_f(row), *[cue][port:1], (relay, port))
    top.connect(relay, sink)
    stores = {port: blocks.message_debug() for port in ("pickup", "trip")}
    for port, store in stores.items():
        top.msg_connect(relay, port, store, "store")
    top.run(97)
    return np.array(sink.data()), {
        port: [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
        for port, store in stores.items()
    }


def test_the_differential_relay_tells_of_its_pickup_and_its_trip():
    output, told = run(differential(), phasor.simulate_transformer("AB").record.samples)
    (pickup,), (trip,) = told["pickup"], told["trip"]
    assert 0.1 < pickup["time_s"] < trip["time_s"] < 0.12
    assert trip["sample"] == output.argmax() == round(1200 * trip["time_s"])
    assert (trip["event"], trip["tripped_by"]) == ("trip", "high set")


def test_inrush_is_told_as_a_pickup_and_no_trip():
    _, told = run(differential(), phasor.simulate_transformer("inrush").record.samples)
    assert told["pickup"]
    assert not told["trip"]


@pytest.mark.parametrize(
    ("changes", "latest"), [({"pickup_pu": 0.2}, 24), ({"pickup_pu": 0.2, "method": "cosine"}, 72)]
)
def test_a_lower_pickup_trips_on_a_standing_fault(changes, latest):
    relay = differential(pickup_pu=9)
    samples = phasor.simulate_transformer("AB", resistance_ohm=0.05, duration_s=0.4).record.samples
    output, _ = run(relay, samples, 300, lambda: relay.configure(**changes))
    assert 300 < output.argmax() <= 300 + latest
    assert relay.pickup_pu() == relay.settings.pickup_pu == 0.2


def test_a_setting_that_contradicts_another_is_refused():
    relay = differential()
    with pytest.raises(ValueError, match="high_set_pu must be above pickup_pu"):
        relay.configure(pickup_pu=11)
    assert relay.pickup_pu() == 0.2


def line_fault(km, duration_s=0.7):
    record = phasor.simulate("BC", distance_km=km, duration_s=duration_s).record
    return record.resample(1920).samples


def test_the_distance_relay_tells_of_its_pickup_and_its_trip():
    samples = line_fault(LINE.length_km)
    output, told = run(distance(), samples)
    (trip,), pickup = told["trip"], told["pickup"][-1]
    assert (trip["zone"], trip["fault_type"], pickup["zone"]) == (2, "BC", 2)
    assert trip["time_s"] - pickup["time_s"] == pytest.approx(0.4, abs=0.002)
    assert trip["sample"] == np.flatnonzero(output)[0]
    assert trip["impedance_ohm"] == pytest.approx(LINE.z1 * LINE.length_km, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "zone"),
    [
        ({"delay_s": (0, 0.05, 1)}, 2),
        ({"reach": (0.95, 1.2, 2)}, 1),
        ({"length_km": 1.3 * LINE.length_km}, 1),
    ],
)
def test_a_new_setting_acts_on_the_fault_that_the_distance_relay_holds(changes, zone):
    relay = distance()
    output, _ = run(
        relay, line_fault(0.87 * LINE.length_km, 0.3), 400, lambda: relay.configure(**changes)
    )
    assert 400 <= np.flatnonzero(output)[0] <= 400 + 64
    assert output[-1] == zone


@pytest.mark.parametrize("changes", [{"method": "cosine"}, {"length_km": 250}])
def test_a_change_under_load_trips_nothing(changes):
    relay = distance()
    load = np.tile(line_fault(60)[:, :32], 20)
    output, told = run(relay, load, 301, lambda: relay.configure(**changes))
    assert not output.any()
    assert told == {"pickup": [], "trip": []}
