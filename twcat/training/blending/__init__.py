"""Weight and calibrate a blend from its out-of-fold scores. Start reading at `selection.py`."""
