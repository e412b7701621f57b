"""The picking policies, which choose links one after another.

A decision is a sequence of the turn view's *turns*. In each, one small network scores every candidate link from a row
of features, and passing scores 0. The policy takes the highest score, or draws from the softmax of the scores. The
features are then worked out again, given the links picked so far. So one network fits any number of sensors.

``turns.py`` has that loop, and ``policies.py`` says what each policy is shown. ``policy.py`` makes a Stable-Baselines3
policy of it.
"""
