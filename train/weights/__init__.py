"""The shipped checkpoints, one for each environment id. ``recipes.py`` says which one plays a scenario.

Each was trained by ``voi-train --env ID``, and these with further flags:

- ``VoISched-v0``: ``--steps 1500000 --seed 0``
- ``VoISchedBattery-v0``: ``--steps 3000000``
- ``VoISchedFleet-v0``: ``--steps 2000000``
- ``VoISchedHarvest-v0`` and ``VoISchedQuery-v0``: ``--steps 2000000 --eval-every 200000 --eval-episodes 1000``
- ``VoISchedFrequency-v0``: ``--steps 2000000 --eval-every 200000 --eval-episodes 500``
- ``VoISchedHarq-v0`` and ``VoISchedIncorrect-v0``: ``--steps 4000000 --eval-every 200000 --eval-episodes 1000``
- ``VoISchedPush-v0``: ``--steps 6000000 --eval-every 300000 --eval-episodes 2000``

Papers cite these weights, so they never change, even where the command no longer gives them.
"""
