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

    mean: Array | float  # the chance over all episodes and QIs
    slope: Array | float  # 1 if a chance never changes within an episode, and 0 for quick fades

    def chances(self, present: Array) -> Array:
        """Return the long-run chances (E, N) that the present chances (E, N) predict."""
        return self.slope * present + (1 - self.slope) * self.mean


def _shown_chances(scenario: Scenario) -> Array:
    """Return the chances (steps, episodes, N) of trial episodes. The plants take turns, as a channel may learn."""
    simulator = started(scenario.replace(battery_energy=None), range(TRIAL_SEED, TRIAL_SEED + _TRIAL_EPISODES))
    count = scenario.num_targets
    slots = simulator.model.objective.slots
    out = simulator.new_outcome()
    shown = []
    for step in range(min(scenario.horizon, _TRIAL_STEPS)):
        shown.append(simulator.observations[:, simulator.blocks["delivery"]].astype(float))
        turn = (np.arange(count) - step * slots) % count < slots
        simulator.request(np.tile(turn, (simulator.size, 1)), (simulator.size, count))
        simulator.step(out)
    return np.array(shown)


@once_per_scenario
def long_run_of(scenario: Scenario) -> LongRun:
    """Fit the long run of a scenario's channel, on episodes that no leaderboard plays."""
    if compiled(scenario).channel is None or has_fixed_chances(scenario):
        return LongRun(mean=0.0, slope=1.0)
    with collected_notices():
        shown = _shown_chances(scenario)
    changes = np.ptp(shown, axis=0).any(axis=0)
    between = shown.mean(axis=0).var(axis=0)
    total = shown.var(axis=(0, 1))
    return LongRun(shown.mean(axis=(0, 1)), np.divide(between, total, out=np.ones_like(total), where=changes))
