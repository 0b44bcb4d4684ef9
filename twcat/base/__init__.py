"""Small pieces that every other folder uses. Start reading at `errors.py`."""
