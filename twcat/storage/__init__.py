"""Safe ways to write and read twcat's own files. Start reading at `files.py`."""
