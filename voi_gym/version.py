"""The version of voi-gym."""

__version__ = "0.5.0"
