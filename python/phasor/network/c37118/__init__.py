# SPDX-License-Identifier: GPL-3.0-or-later
"""IEEE C37.118.2 synchrophasor data transfer: frames, a server and a client."""
