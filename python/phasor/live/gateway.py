# SPDX-License-Identifier: GPL-3.0-or-later
"""A cheaper way into a Python block's ``work``, for blocks that run for every few samples."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory: Any = ctypes.c_char * (2**31 - 1)


def _views(buffers: Sequence[Any], types: Sequence[np.dtype], count: int) -> list[np.ndarray]:
    return [
        np.frombuffer(_Memory.from_address(_address_in(buffer, None)), kind, count)
        for buffer, kind in zip(buffers, types, strict=True)
    ]


class LeanSync:
    """Mix this in just before ``gr.sync_block``, for a block without history or vector ports.

    In each call, GNU Radio's own way makes a Python thread state, and a class for each port.
    For a few milliseconds of samples, that costs more than the signal processing.
    """

    _types: tuple[Sequence[np.dtype], Sequence[np.dtype]] | None = None

    def handle_forecast(self, count: int, ports: int) -> list[int]:
        return [count] * ports

    def handle_general_work(
        self: Any, count: int, available: Any, inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        if self._types is None:
            # Never released, so that the block's thread keeps its state between calls.
            ctypes.pythonapi.PyGILState_Ensure()
            self._types = (
                self.in_sig().port_types(len(inputs)),
                self.out_sig().port_types(len(outputs)),
            )
        in_types, out_types = self._types
        made = self.work(_views(inputs, in_types, count), _views(outputs, out_types, count))
        if inputs and made > 0:
            self.gateway.consume_each(made)
        return made
