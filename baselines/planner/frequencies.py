"""The planner for sensors on frequencies. It matches them by what each packet saves from here on.

For later QIs, each sensor counts on its best link, at one price for all frequencies.
"""

import numpy as np

from voi_gym.agents.kit import Array, Situation
from voi_gym.frequencies.processes import PlannedProcesses

from ..matching import best_matchings
from .senders import SenderPlanner


class MatchingPlanner(SenderPlanner):
    def prepare(self) -> None:
        super().prepare()
        self._processes = PlannedProcesses(self.scenario)

    def choose(self, situation: Situation, least: Array | float = 0.0) -> Array:
        merged = self._processes.merged(situation)
        saved = self._processes.savings_of_links(self.plan.savings(merged), merged)
        return best_matchings(np.where(situation.reachable, saved - least, 0.0), self.scenario.num_targets)
