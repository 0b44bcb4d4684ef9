"""Bounds on input, far above real use. Past them twcat refuses, to spare the machine."""

MIB = 2**20

UNPACKED_BYTES = 4096 * MIB
# Text packs about 4 to 1. Past the free allowance, this ratio marks a decompression bomb.
UNPACKED_RATIO = 200
UNPACKED_FREE_BYTES = 256 * MIB
ARCHIVE_MEMBERS = 2_000_000
DOCUMENT_CHARACTERS = 32 * MIB
INNER_ARCHIVES = 8
LABEL_NAMES = 100_000
SPREADSHEET_CELLS = 50_000_000

MATRIX_ROWS = 100_000_000
MATRIX_COLUMNS = 100_000_000
MATRIX_NONZEROS = 2**31 - 1

YAML_BYTES = MIB
YAML_DEPTH = 20
YAML_ALIASES = 100
YAML_NODES = 100_000
