# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a command's pipeline into the outputs that its flags ask for, and shows how it is going."""

import logging
import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..outputs.csv_writer import CsvWriter
from ..pipeline.base import Pipeline
from ..pipeline.outputs import open_outputs
from ..signals.record import Recording
from .display.live_table import live_table
from .flags.options import progress

log = logging.getLogger(__name__)


def run(pipeline: Pipeline, wanted: Mapping[str, Any], *, plotted: bool = False) -> None:
    """``wanted`` holds the settings, or None, for rows of ``pipeline.OUTPUTS``.

    Its ``record_events`` is the fault recorder's folder, or None.
    """
    wanted = dict(wanted)
    if (folder := wanted.pop("record_events")) is not None:
        pipeline.record_events(folder)
    source, layout, file = pipeline.source, pipeline.layout, wanted["file"]
    sent = folder or any(settings for name, settings in wanted.items() if name != "file")
    # Rows would only bury the messages or the live table on a terminal.
    seen_elsewhere = plotted or sent or (source.live and sys.stderr.isatty())
    unwanted = seen_elsewhere and (sys.stdout.isatty() or _is_stdout_discarded())
    if file.path is None and file.rotate_s is None and unwanted:
        wanted["file"] = None
    writers = open_outputs(wanted, layout, source.live)
    if file.utc:
        source.block.zone_unknown = False
        if source.record and not _has_date(source.record.recording):
            log.warning("%s states no date, so unix_s is empty", source.record.recording.source)

    def dropped() -> int:
        return sum(getattr(writer, "dropped", 0) for writer in writers)

    if wanted.get("web"):
        from ..pipeline.page import complete_page

        complete_page(writers, pipeline, folder)
    with ExitStack() as display:
        if any(isinstance(writer, CsvWriter) and writer.on_terminal for writer in writers):
            pipeline.run(writers)
        elif not source.live and (duration_s := source.duration_s):
            advance = display.enter_context(progress("estimating"))
            pipeline.run(writers, lambda done_s: advance(done_s / duration_s))
        else:
            table = live_table(layout, dropped=dropped, source=source) if source.live else None
            pipeline.run([table, *writers] if table else writers)


def _is_stdout_discarded() -> bool:
    """A service's output often goes to the null device, and making rows for that is a waste."""
    with suppress(OSError, ValueError):
        return os.path.samestat(os.fstat(sys.stdout.fileno()), Path(os.devnull).stat())
    return False


def _has_date(recording: Recording) -> bool:
    """Simulators and our own writers put 1970 for a date that they do not have."""
    return recording.start_time is not None and recording.start_time.year > 1970
