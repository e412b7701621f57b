"""The version of voi-gym."""

__version__ = "0.4.0"
