# SPDX-License-Identifier: GPL-3.0-or-later
"""Live displays of phasors: the page in a browser, and the Qt sinks."""
