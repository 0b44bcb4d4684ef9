"""Turn YAML files and command-line options into a validated `Config`.

Start with `schema.py`, which lists every key. `files.py` reads config files, `changes.py` applies
options such as `--set`, and `validation.py` words the errors.
"""
