# SPDX-License-Identifier: GPL-3.0-or-later
"""What every source and sink shares: time tags, frames, writers, and running a flowgraph."""
