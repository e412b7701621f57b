"""Whittle's index for arms."""

from functools import lru_cache

from voi_gym.agents.kit import Array, Scenario, Scheduler, Situation
from voi_gym.arms.indices import indices_for_play
from voi_gym.solving.processes import StateValues

from .dealing import deal


@lru_cache(4)  # a scenario may hold large tables
def _indices(scenario: Scenario) -> StateValues:
    try:
        return indices_for_play(scenario)
    except ValueError as error:
        raise ValueError(f"whittle cannot play here: {error}; try planner") from None


class ArmWhittle(Scheduler):
    """Serves the C arms whose states have the highest indices, if those are above 0."""

    needs_beliefs = False

    def prepare(self) -> None:
        self._indices = _indices(self.scenario)

    def choose_for(self, observations: Array) -> Array:
        return self.choose(self.decoder.decoded(observations))

    def choose(self, situation: Situation) -> Array:
        index = self._indices.at(situation)[:, None].repeat(self.model.site.links, axis=1)
        worthwhile = situation._replace(reachable=situation.reachable & (index > 0))
        return deal(self.model, worthwhile, index, self.model.objective.slots)
