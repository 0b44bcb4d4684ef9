"""Corpora known by name: the catalog, downloads, and their own readers."""
