"""Parse one file into records, or into a table whose text and label are chosen later.

Start at `detection.open_file`, which detects a file's format and calls the parser for it. Each
other module parses one format or a family of formats.
"""
