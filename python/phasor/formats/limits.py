# SPDX-License-Identifier: GPL-3.0-or-later
"""How much a reader takes before it refuses. Each limit is far above real use."""

MAX_CHANNELS = 20_000
"""The analog and digital channels together."""
MAX_COLUMNS = MAX_CHANNELS + 2
"""A table also has its time, and may have its date."""
MAX_LINE_BYTES = 1_000_000  # of text
MAX_CFG_BYTES = 5_000_000  # 20,000 channels take about 2 MB
MAX_RATES = 20_000  # in a CFG's table
MAX_PREAMBLE_LINES = 2_000  # above a table
MAX_METADATA_BYTES = 50_000_000  # of SigMF's JSON or PSCAD's list of channels
MAX_SEGMENTS = 200_000  # of a recording by GNU Radio or in SigMF
MAX_DATAGRAM_BYTES = 50_000  # of OpenPMU; three channels take 1,545, and 64 about 30,000
MAX_UNPACKED_BYTES = 1_000_000_000
"""The size of one record in a ZIP, of a workbook, or of a MAT-file's variables."""
MAX_NESTING = 32
"""How deep MATLAB's structs and cells may be nested."""
MAX_VARIABLES = 100_000
"""The variables in a MAT-file, with every field and cell."""
MAX_CELLS = 50_000_000
"""The cells in a sheet, with the empty ones that lie before others."""
MAX_PACKING = 100
"""How many times its size a workbook or a MAT-file unpacks to. Numbers reach about 20."""
