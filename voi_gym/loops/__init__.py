"""Plants under control, each with a sensor of its own. Begin with ``step.py``."""
