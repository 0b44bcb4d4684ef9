"""Fit candidate members fold by fold, and choose the best. Start reading at `search.py`."""
