"""Loops over factored vectors: documents × pieces times pieces × character n-grams."""
