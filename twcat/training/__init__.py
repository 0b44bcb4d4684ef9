"""Train a model: search for members, blend them and calibrate. Start reading at `train.py`."""
