# SPDX-License-Identifier: GPL-3.0-or-later
"""Pictures of plain arrays. A result's ``plot`` method calls down to them."""
