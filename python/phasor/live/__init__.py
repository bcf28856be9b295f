# SPDX-License-Identifier: GPL-3.0-or-later
"""Live inputs: from a device's samples to a stream on the UTC grid, with every loss counted."""
