"""Solving problems whose sensors are separate Markov decision processes (MDPs), which share only the slots.

A problem describes its sensors through ``processes.py``. The other modules work on that description alone:

- ``slot_prices.py`` puts a price on each QI's slots, which gives a bound on an episode.
- ``long_run.py`` finds one price for an endless episode, and ``policy_iteration.py`` solves each sensor at it.
- ``joint.py`` solves all sensors together, which gives the exact optimum. ``joint_sweep.py`` has its inner step.
- ``whittle.py`` works out Whittle's index.
"""
