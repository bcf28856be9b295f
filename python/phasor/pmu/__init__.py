# SPDX-License-Identifier: GPL-3.0-or-later
"""A phasor measurement unit after IEC/IEEE 60255-118-1, and that standard's tests."""

from .measurement import Synchrophasors, synchrophasor, synchrophasors

__all__ = ["Synchrophasors", "synchrophasor", "synchrophasors"]
