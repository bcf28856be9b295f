"""The simulated source against real time, and the study of 13,770 line faults."""

from functools import partial

from gnuradio import blocks, gr, phasor
from gnuradio.phasor.comparison.studies import run_study
from gnuradio.phasor.simulation.line.fault_set import line_faults
from measure import cpu_seconds, print_table

SOURCE_RATE, SOURCE_SECONDS = 64 * 60, 120
SOURCE_CASES = {
    "load": {},
    "a fault": {"fault": "AG"},
    "a ramp, unbalance, harmonics and noise": {
        "rocof": 0.1,
        "unbalance": 0.02,
        "harmonics": 0.02,
        "noise": 0.01,
    },
    "a fault and a saturating CT": {"fault": "AG", "ct_saturation_a": 3000},
}
SOURCE_CASES["all of these"] = {k: v for each in SOURCE_CASES.values() for k, v in each.items()}


def times_real_time(ports: int, settings: dict) -> str:
    def run() -> None:
        top = gr.top_block()
        source = phasor.three_phase_source(SOURCE_RATE, 60, paced=False, **settings)
        top.connect(source, blocks.head(4, SOURCE_SECONDS * SOURCE_RATE), blocks.null_sink(4))
        for port in range(1, ports):
            top.connect((source, port), blocks.null_sink(4 if port < 6 else 8))
        top.run()

    return f"{SOURCE_SECONDS / cpu_seconds(run, 3):.0f}×"


def source_table() -> None:
    print_table(
        "three_phase_source, unpaced at 64 samples a cycle, against real time",
        ["signal", "samples", "with true phasors"],
        (
            [name, *map(partial(times_real_time, settings=each), (6, 12))]
            for name, each in SOURCE_CASES.items()
        ),
    )


def main() -> None:
    source_table()
    one = cpu_seconds(lambda: phasor.simulate(samp_rate=960))
    baseline = 13770 * one
    jobs = {
        "line_faults()": line_faults,
        "compare line-faults --methods all": lambda: run_study("line-faults", "all"),
    }
    times = {"13,770 calls of simulate(), from one": baseline}
    times |= {name: cpu_seconds(job, repeats=1) for name, job in jobs.items()}
    print_table(
        "The 13,770 line faults",
        ["job", "CPU seconds", "share of the first"],
        ([name, f"{seconds:.1f}", f"{seconds / baseline:.2f}"] for name, seconds in times.items()),
    )
