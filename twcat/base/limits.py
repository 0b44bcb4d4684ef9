"""Limits on the size of inputs. They lie far above real use, and protect the machine's memory."""

MIB = 2**20

# Users' files and archives
UNPACKED_BYTES = 4096 * MIB
# Text compresses about 4 to 1. An archive that unpacks to more than UNPACKED_FREE_BYTES, and to
# over UNPACKED_RATIO times its own size, is taken for a decompression bomb.
UNPACKED_RATIO = 200
UNPACKED_FREE_BYTES = 256 * MIB
ARCHIVE_MEMBERS = 2_000_000
DOCUMENT_CHARACTERS = 32 * MIB
DOCUMENT_FILE_BYTES = 256 * MIB
MAIL_DEPTH = 20
INNER_ARCHIVES = 8
LABEL_NAMES = 100_000
SPREADSHEET_CELLS = 50_000_000

# Files of ready-made counts
MATRIX_ROWS = 100_000_000
MATRIX_COLUMNS = 100_000_000
MATRIX_NONZEROS = 2**31 - 1

# Requests to `twcat serve`
BODY_BYTES = 4 * MIB
BODY_SECONDS = 30
BATCH_DOCUMENTS = 1000
WAITING_REQUESTS = 64

# YAML files
YAML_BYTES = MIB
YAML_DEPTH = 20
YAML_ALIASES = 100
YAML_NODES = 100_000
