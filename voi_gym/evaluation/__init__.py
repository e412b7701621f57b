"""Playing agents on a protocol, and what is worked out from their episodes. This is the way to a leaderboard's row:

1. ``players.py`` turns each agent that was named into a ``Player``. A ``LeaderboardPlan`` adds the yardsticks.
2. ``runner.py`` has an ``Evaluation`` for each player. It plays a sample of the seeds in the plain loop, and then all
   seeds in the quickest way that agrees with that sample.
3. ``agents/episodes.py`` plays the episodes and records the metrics. There a ``Driver`` makes the agent and calls it.
4. The episodes add up to a ``Run``, and a row's runs form an ``Entry``. ``summary.py`` works out its figures.
"""
