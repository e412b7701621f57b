"""Targets that move by themselves, and share all sensors. Begin with ``step.py``."""
