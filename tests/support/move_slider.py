# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a generated example as a student would, and prints what happened.

Usage: move_slider.py SCRIPT PICTURE. For fault_sliders.py it prints the seconds of signal until
a new frequency shows, and the fault current that an estimator finds at a new distance. For
relay_in_the_loop.py it prints the peak of IA after a fault button, and after Reclose.
"""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks
from windows import application, open_window

script, picture = sys.argv[1:]
name, window = Path(script).stem, open_window(script)
current, true, estimated = blocks.vector_sink_f(), blocks.vector_sink_c(), blocks.vector_sink_f()
window.connect(window.line, current)
if name == "fault_sliders":
    window.connect((window.line, 6), true)
    window.connect(window.recursive_dft_mag, estimated)
window.start()
window.resize(1200, 620)
window.show()


def run_for(seconds, done=lambda: True):
    goal = window.line.nitems_written(0) + seconds * window.samp_rate
    deadline = time.monotonic() + 60
    while (len(current.data()) < goal or not done()) and time.monotonic() < deadline:
        application.processEvents()
        time.sleep(0.01)
    return window.line.nitems_written(0)


if name == "fault_sliders":
    window._distance_km_win.d_widget.counter.setValue(20)
    window._method_combo_box.setCurrentText("kalman3")
    run_for(1.2)
    window.grab().save(picture)
    window._freq_win.d_widget.counter.setValue(62)
    moved = window.line.nitems_written(0)
    run_for(0.3)
    assert window.chosen.method() == "kalman3"
    turning = np.diff(np.angle(true.data()[moved:])) * window.samp_rate / (2 * np.pi)
    sizes = np.array(estimated.data()[:moved])
    shown = np.flatnonzero(abs(turning - 2) < 0.1)[0]
    print(shown / window.samp_rate, np.median(sizes[sizes > 1000]))
else:
    run_for(0.3)
    window.fault_ag.click()
    run_for(0, lambda: not window.line.breaker_closed)
    run_for(0.3)
    window.grab().save(picture)
    print(np.abs(current.data()[-64:]).max())
    window.reclose.click()
    run_for(0.6)
    print(np.abs(current.data()[-64:]).max())
window.stop()
window.wait()
