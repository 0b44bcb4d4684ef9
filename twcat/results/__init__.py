"""Predictions to scores, and a run's folder on disk."""
