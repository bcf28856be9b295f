# SPDX-License-Identifier: GPL-3.0-or-later
"""Files in and out: reading records, bringing them to a uniform rate, and writing phasors."""
