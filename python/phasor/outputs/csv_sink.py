# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that logs phasors to a CSV file."""

from collections.abc import Sequence

from ..base.atomic import FilePath
from ..streams.frames import FrameLayout
from ..streams.sink import FrameSink
from .phasor_files import FileOutput


class csv_sink(FrameSink):
    """Writes ``time_s,<name>_mag,<name>_deg,...``, with a complex port for each of ``names``.

    ``rate`` is in rows a second; None is a row for every sample. The first ``settling_samples``
    rows are left empty. Each row ends with ``unix_s``, ``locked``, ``valid`` and, behind a PMU,
    ``transient``. The file appears when the flowgraph stops. With ``live`` it grows as the rows
    come, after those of an earlier run. ``rotate_s`` starts a new file at every multiple of so many
    seconds. ``utc`` says that a record with no time zone keeps UTC.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        path: FilePath,
        names: Sequence[str],
        *,
        rate: float | None = None,
        settling_samples: int = 0,
        live: bool = False,
        rotate_s: float | None = None,
        utc: bool = False,
    ) -> None:
        if isinstance(names, str):
            names = [name.strip() for name in names.split(",")]
        if not names:
            raise ValueError("csv_sink needs a name for each channel, but it got none")
        layout = FrameLayout(tuple(names), ("",) * len(names), nominal_freq, rate or samp_rate)
        writer = FileOutput(path, rotate_s, utc).open(layout, live)
        try:
            super().__init__([writer], layout, samp_rate, settling_samples, owns_writers=True)
        except ValueError:
            writer.discard()
            raise
