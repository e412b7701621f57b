"""Plants under control, each with a sensor of its own. Begin with ``problem.py``, and then ``step.py``."""
