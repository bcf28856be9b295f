# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that serves the live page."""

from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from ...base.atomic import FilePath
from ...base.checks import named_channels, require_positive
from ...network.addresses import Address
from ...streams.frames import FrameLayout
from ...streams.kept_open import KeptWriter
from ...streams.sink import FrameSink, sink_layout
from .board import Board
from .events import EventFolder
from .page import WebPage
from .waveform import WaveformTap


class web_sink(gr.hier_block2):
    """Serves the live page at ``address``, which is ``[HOST:]PORT``. It never waits for a browser.

    Its first ports and their arguments are those of ``zmq_sink``. A float port follows for each
    name in ``waveforms``, at ``waveform_rate`` samples a second, which is ``samp_rate`` by default.
    A waveform has the unit of the phasor of its name.

    ``events`` is the folder of a ``fault_recorder``. ``source`` is the ``live_source`` or
    ``front_end`` whose losses and clipping the page counts, or a function that returns it.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        address: str | int = 8080,
        names: Sequence[str] = ("ch1",),
        *,
        units: Sequence[str] | None = None,
        rate: float | None = None,
        station: str = FrameLayout.station,
        frequency: bool = False,
        rocof: bool = False,
        settling_samples: int = 0,
        waveforms: Sequence[str] = (),
        waveform_rate: float | None = None,
        events: FilePath | None = None,
        source: Any | Callable[[], Any] = None,
    ) -> None:
        rate = rate or min(samp_rate, 2 * nominal_freq)
        layout = sink_layout(samp_rate, nominal_freq, names, units, rate, station, frequency, rocof)
        sizes = [gr.sizeof_gr_complex] * len(layout.names) + [gr.sizeof_float] * (frequency + rocof)
        board, place = Board(), Address.parse(address)
        board.lay_out(layout)
        board.events = EventFolder(events) if events else None
        board.health = lambda: _health_of(source)
        if waveforms:
            require_positive("waveform_rate", waveform_rate := waveform_rate or samp_rate)
            waveforms, _ = named_channels(waveforms, None)
            unit_of = dict(zip(layout.names, layout.units, strict=True))
            wave_units = [unit_of.get(name, "") for name in waveforms]
            board.waveforms = WaveformTap(waveform_rate, nominal_freq, waveforms, wave_units)
        ports = sizes + [gr.sizeof_float] * len(waveforms)
        inputs = gr.io_signature.makev(len(ports), len(ports), ports)
        super().__init__("web_sink", inputs, gr.io_signature(0, 0, 0))
        page = KeptWriter(lambda: WebPage(place, board=board))
        self._frames = FrameSink([page], layout, samp_rate, settling_samples, owns_writers=True)
        for port in range(len(sizes)):
            self.connect((self, port), (self._frames, port))
        for port in range(len(waveforms)):
            self.connect((self, len(sizes) + port), (board.waveforms, port))


def _health_of(source: Any) -> Any:
    """GRC may make the source after this block, so there it is a function."""
    try:
        return (source() if callable(source) else source).health
    except AttributeError:
        return None
