"""The chance of a delivery that a link has in the long run, as far as its present chance tells."""

from typing import NamedTuple

import numpy as np

from ..engine.silence import TRIAL_SEED, started
from ..model.types import Array
from ..scenario.compile import compiled, has_fixed_chances
from ..scenario.scenario import Scenario, once_per_scenario
from ..tools.messages import collected_notices

_TRIAL_EPISODES = 32
_TRIAL_STEPS = 200


class LongRun(NamedTuple):
    """For each link, the straight line that best predicts an episode's mean chance from the chance of one QI."""

    usual: Array | float
    lasting: Array | float  # the slope: 1 if a chance never changes within an episode, and 0 for quick fades

    def chances(self, present: Array) -> Array:
        """(E, N) from (E, N)."""
        return self.lasting * present + (1 - self.lasting) * self.usual


def _told_chances(scenario: Scenario) -> Array:
    """(steps, episodes, N) while the plants take turns, as a channel may learn from the packets."""
    simulator = started(scenario.replace(battery_energy=None), range(TRIAL_SEED, TRIAL_SEED + _TRIAL_EPISODES))
    count, slots = scenario.num_targets, simulator.model.objective.slots
    out, told = simulator.new_outcome(), []
    for step in range(min(scenario.horizon, _TRIAL_STEPS)):
        told.append(simulator.observations[:, simulator.blocks["delivery"]].astype(float))
        turn = (np.arange(count) - step * slots) % count < slots
        simulator.request(np.tile(turn, (simulator.size, 1)), (simulator.size, count))
        simulator.step(out)
    return np.array(told)


@once_per_scenario
def long_run_of(scenario: Scenario) -> LongRun:
    """Fit the long run of a scenario's channel, on episodes that no leaderboard plays."""
    if compiled(scenario).channel is None or has_fixed_chances(scenario):
        return LongRun(usual=0.0, lasting=1.0)
    with collected_notices():
        told = _told_chances(scenario)
    changes = np.ptp(told, axis=0).any(axis=0)
    between, total = told.mean(axis=0).var(axis=0), told.var(axis=(0, 1))
    return LongRun(told.mean(axis=(0, 1)), np.divide(between, total, out=np.ones_like(total), where=changes))
