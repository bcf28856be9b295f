# SPDX-License-Identifier: GPL-3.0-or-later
"""The fault recorder: what triggers it, the block that makes records, and their folder."""
