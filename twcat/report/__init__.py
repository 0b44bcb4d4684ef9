"""Present results as Markdown, CSV, LaTeX, SVG charts and HTML pages.

Start with `formats.py` for tables as text, and with `html.py` for `twcat report`. The chart modules
load matplotlib, so code that must start quickly imports them late.
"""
