# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the live page what a run has besides its frames."""

from collections.abc import Sequence

from ..base.atomic import FilePath
from ..monitor.web.events import EventFolder
from ..monitor.web.page import WebPage
from ..monitor.web.waveform import WaveformTap
from ..streams.frames import Writer
from .base import Pipeline


def complete_page(writers: Sequence[Writer], pipeline: Pipeline, events: FilePath | None) -> None:
    """The page among the ``writers`` gets the waveforms, the input's counts and the events."""
    (board,) = (writer.board for writer in writers if isinstance(writer, WebPage))
    source = pipeline.source
    tap = WaveformTap(source.samp_rate, source.nominal_freq, source.names, source.units)
    pipeline.tap(tap)
    board.waveforms = tap
    board.health = lambda: getattr(source.block, "health", None)
    board.events = None if events is None else EventFolder(events)
