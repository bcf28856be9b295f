# SPDX-License-Identifier: GPL-3.0-or-later
"""The list of a power-quality run's dips, swells and interruptions, as CSV."""

import csv
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.atomic import FilePath, whole_file
from ..formats.writing import spreadsheet_text
from ..signals.voltage_events import VoltageEvent
from ..streams.frames import Frames
from .frame_columns import unix_times

_HEADER = "kind,start_s,duration_s,extreme_volts,reference_volts,phases,ended,unix_s"


@contextmanager
def event_list(
    path: FilePath, live: bool, utc: bool = False
) -> Iterator[Callable[[VoltageEvent, Frames], None]]:
    """Yields a function that takes an event, and frames that say what its time refers to.

    A ``live`` list grows row by row, after the rows of an earlier run.
    """
    with ExitStack() as stack:
        target = Path(path) if live else stack.enter_context(whole_file(path))
        file = stack.enter_context(target.open("a+", 1, "utf-8", "replace", newline=""))
        file.seek(0)
        if not (first := file.readline(len(_HEADER) + 2)):
            file.write(f"{_HEADER}\n")
        elif first.strip() != _HEADER:
            raise ValueError(f"{path} exists, and is no list of events. Choose another name.")
        rows = csv.writer(file, lineterminator="\n")

        def add(event: VoltageEvent, frames: Frames) -> None:
            (unix_s,) = unix_times(replace(frames, time=np.array([event.start_s])), utc)
            times = f"{event.start_s:.4f}", f"{event.duration_s:.4f}"
            volts = f"{event.extreme_volts:.6g}", f"{event.reference_volts:.6g}"
            phases = spreadsheet_text(" ".join(event.phases))
            date = "" if np.isnan(unix_s) else f"{unix_s:.4f}"
            rows.writerow([event.kind, *times, *volts, phases, int(event.ended), date])

        yield add
