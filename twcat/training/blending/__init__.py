"""From out-of-fold scores to the members of a blend, their weights and its calibration."""
