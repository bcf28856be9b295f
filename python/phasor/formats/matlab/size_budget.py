# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds a file's variables to the limits, before any of them is unpacked."""

from dataclasses import dataclass

from ..file_remarks import FileRemarks
from ..limits import MAX_NESTING, MAX_PACKING, MAX_UNPACKED_BYTES, MAX_VARIABLES

_SMALL_BYTES = 100_000_000  # so much does no harm, however well it is packed
SAMPLE_BYTES = 4
"""What a number takes as a sample, however narrowly it is stored."""


@dataclass
class SizeBudget:
    remarks: FileRemarks
    file_bytes: int
    _bytes: int = 0
    _variables: int = 0

    def take_bytes(self, count: int) -> None:
        self._bytes += count
        if self._bytes > MAX_UNPACKED_BYTES:
            raise self.remarks.error(
                f"the variables unpack to {self._bytes} bytes or more, "
                f"and the limit is {MAX_UNPACKED_BYTES}"
            )
        if self._bytes > max(_SMALL_BYTES, MAX_PACKING * self.file_bytes):
            raise self.remarks.error(
                f"the variables unpack to {self._bytes} bytes or more, "
                f"and the limit is {MAX_PACKING} times the file's size"
            )

    def take_variable(self, depth: int) -> None:
        self.check_count(1)
        self._variables += 1
        if depth > MAX_NESTING:
            raise self.remarks.error(
                f"structs and cells are nested deeper than the limit of {MAX_NESTING}"
            )

    def check_count(self, more: int) -> None:
        if self._variables + more > MAX_VARIABLES:
            raise self.remarks.error(
                f"there are more variables, fields and cells than the limit of {MAX_VARIABLES}"
            )
