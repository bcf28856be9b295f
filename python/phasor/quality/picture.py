# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses what the plot of a meter's readings shows, and feeds it."""

from dataclasses import replace

import numpy as np

from ..plots.contents import Panel
from ..plots.quality import QualityPicture
from ..signals.channel_names import CURRENT, kind_of
from ..signals.panels import panel_of
from .intervals import INTERVALS
from .readings import Readings
from .settings import MeterSettings

_MOST_CURRENTS = 4  # three phases and a neutral


class ReadingsPicture:
    """The supply and the first currents. An RMS trend spans the half-cycle values of each row."""

    def __init__(self, settings: MeterSettings, interval_s: float) -> None:
        channels, supply = settings.channels, list(settings.supply)
        currents = [row for row, each in enumerate(channels) if kind_of(each) == CURRENT]
        currents = [row for row in currents if row not in supply]
        currents = [row for row in currents if channels[row].unit == channels[currents[0]].unit]
        groups = [rows for rows in (supply, currents[:_MOST_CURRENTS]) if rows]
        spectra = [panel_of(channels, rows) for rows in groups]
        names = spectra[0].names
        self._rows, self._supply = [row for rows in groups for row in rows], supply
        self._flickering = [
            settings.voltages.index(row) for row in supply if row in settings.voltages
        ]
        self._flicker = {INTERVALS["10min"]: "Pst", INTERVALS["2h"]: "Plt"}.get(interval_s, "Pinst")
        trends = [("RMS", panel) for panel in spectra]
        trends += [
            ("frequency", Panel([0], ["frequency"], "Hz")),
            ("THD", Panel(supply, names, "%")),
        ]
        if len(supply) == 3:
            trends.append(("unbalance", Panel([0], ["unbalance"], "%")))
        if self._flickering:
            trends.append((self._flicker, Panel(supply, names)))
        first = 0
        for place, (label, panel) in enumerate(trends):
            trends[place] = (
                label,
                replace(panel, rows=range(first, first := first + len(panel.rows))),
            )
        self.picture = QualityPicture(trends, spectra, 1 / interval_s)

    def add(self, readings: Readings) -> None:
        severity = {"Pst": readings.pst, "Plt": readings.plt}
        flicker = severity.get(self._flicker, np.fmax.reduce(readings.pinst, axis=2))
        others = [readings.frequency, readings.thd[:, self._supply]]
        others += [readings.unbalance] if len(self._supply) == 3 else []
        lows, highs = (
            np.column_stack([rms[:, self._rows], *others, flicker[:, self._flickering]]).T
            for rms in (readings.rms_min, readings.rms_max)
        )
        self.picture.add(readings.end_s, readings.flagged, lows, highs, readings.harmonics)
