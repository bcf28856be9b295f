#!/usr/bin/env python3
"""Ranks an estimator of ten lines beside the built-in ones, on a simulated fault current.

It also runs on the command line: gr_phasor compare steps --methods own_estimator.py:parabola_fit
"""

import numpy as np
from gnuradio import phasor


def parabola_fit(x, samp_rate, nominal_freq):
    """Fits 1.25 cycles with a sinusoid, and with a parabola for the decaying offset."""
    turn = 2 * np.pi * nominal_freq / samp_rate
    age = turn * np.arange(round(samp_rate / nominal_freq * 1.25))
    model = np.column_stack([np.cos(age), np.sin(age), age**0, age, age**2])
    cosine, sine = np.linalg.pinv(model)[:2]
    turning = np.convolve(x, cosine + 1j * sine)[: len(x)]
    # A phasor is RMS, and stands still at nominal frequency.
    return turning * np.exp(-1j * turn * np.arange(len(x))) / np.sqrt(2)


if __name__ == "__main__":
    methods = [parabola_fit, "recursive_dft", "cosine", "adaptive_mimic", "subcycle"]
    fault = phasor.simulate("AG", distance_km=60, inception_deg=0).record
    comparison = phasor.compare_on_record(fault, methods, channels="IA")
    print(f"{'':16}{'overshoot':>10}{'cycles to':>10}{'noise':>8}")
    print(f"{'method':16}{'%':>10}{'1 % error':>10}{'gain':>8}")
    for row in sorted(comparison.rows, key=lambda row: row["overshoot_percent"]):
        print(
            "{method:16}{overshoot_percent:10.2f}{cycles_to_1_percent:10.2f}"
            "{noise_gain:8.2f}".format(**row)
        )
