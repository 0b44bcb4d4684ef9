"""Statistics and lengths as numba loops."""
