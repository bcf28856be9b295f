# SPDX-License-Identifier: GPL-3.0-or-later
"""A cheaper way into a Python block's ``work``, for blocks that run for every few samples."""

import threading
from collections.abc import Sequence
from typing import Any

from .. import _native

# A block has a thread to itself, and a new one, perhaps with other ports, after each restart.
_thread = threading.local()


class LeanSync:
    """Mix this in just before ``gr.sync_block``, for a block without history or vector ports.

    In each call, GNU Radio's own way makes a Python thread state, and a class for each port.
    For a few milliseconds of samples, that costs more than the signal processing.
    """

    def handle_forecast(self, count: int, ports: int) -> list[int]:
        return [count] * ports

    def handle_general_work(
        self: Any, count: int, available: Any, inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        in_types, out_types = _port_types(self, inputs, outputs)
        arrays = _native.port_arrays
        made = self.work(arrays(inputs, in_types, count), arrays(outputs, out_types, count))
        if inputs and made > 0:
            self.gateway.consume_each(made)
        return made


class LeanPolling:
    """The same just before ``gr.basic_block``, for a block that runs even with empty inputs."""

    def handle_forecast(self, count: int, ports: int) -> list[int]:
        return [0] * ports

    def handle_general_work(
        self: Any, count: int, available: Any, inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        in_types, out_types = _port_types(self, inputs, outputs)
        arrays = _native.port_arrays(inputs, in_types, max(available))
        items = [array[:length] for array, length in zip(arrays, available, strict=True)]
        return self.general_work(items, _native.port_arrays(outputs, out_types, count))


def _port_types(block: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> tuple[Any, Any]:
    if not hasattr(_thread, "types"):
        _native.keep_thread_state()
        _thread.types = (
            block.in_sig().port_types(len(inputs)),
            block.out_sig().port_types(len(outputs)),
        )
    return _thread.types
