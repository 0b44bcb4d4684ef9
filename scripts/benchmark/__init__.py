"""Measure the figures of docs/accuracy.md and docs/performance.md. Start at `__main__.py`."""
