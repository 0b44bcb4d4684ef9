"""Define the command line, which only parses arguments, calls a workflow and prints the result.

Start with `main.py`. Commands import what they need inside their functions, so that `twcat --help`
loads no numerical library. A command's docstring is its help text.
"""
