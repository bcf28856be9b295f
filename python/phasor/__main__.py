# SPDX-License-Identifier: GPL-3.0-or-later
"""``python -m gnuradio.phasor`` is the ``gr_phasor`` command."""

from .cli.main import main

main()
