"""Carry out each command from start to end, without parsing arguments or printing.

Each module is named after its command. Start with `run.py` for experiments, and with `train.py` and
`predict.py` for models.
"""
