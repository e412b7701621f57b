"""The policy ``bids``: one network, with which each sensor decides for itself.

Each sensor of each episode is one of PPO's environments, and ``--steps`` counts QIs. ``choices.py`` defines the inputs
and the actions. The reward is that of ``voi_gym/contention/difference.py``. In one QI of 200, ``environment.py`` forces
a jam, in which all bids collide for six QIs. The trained policy draws its action with the row's coin, and never takes
the likeliest one.
"""
