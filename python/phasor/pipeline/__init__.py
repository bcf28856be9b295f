# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens any input, and joins it to a measurement and to outputs in one flowgraph."""
