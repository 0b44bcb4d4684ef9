"""The version of twcat."""

__version__ = "0.1.0"
