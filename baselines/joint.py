"""The agent ``exact``, which plays the optimum over the joint state of all sensors."""

from functools import lru_cache

import numpy as np

from voi_gym.agents.kit import Array, Scenario, Scheduler, Situation, notify
from voi_gym.solving.joint import over_an_endless_episode, over_an_episode
from voi_gym.solving.joint_policy import JointPolicy
from voi_gym.solving.processes import processes_of

_LONG = 1_000  # QIs. From here on, the optimum of an endless episode may stand in for that of the episode


@lru_cache(2)  # a policy may be large
def _policy(scenario: Scenario, steps: int) -> JointPolicy:
    processes = processes_of(scenario)
    try:
        return over_an_episode(processes, steps, keeps_tables=True)
    except ValueError:  # too many states, too much work or too much memory
        if steps < _LONG:
            raise
    return over_an_endless_episode(processes)


class Exact(Scheduler):
    """Looks up the best joint action for the QI and for the states of all sensors."""

    needs_beliefs = False

    def prepare(self) -> None:
        self._policy = _policy(self.scenario, self.steps)
        self._processes = processes_of(self.scenario).together()
        self._states = self._processes.state_finder([self._policy.sizes[at] for at in self._processes.first])
        if len(self._policy.tables) < self.steps:
            notify("the episode is too long to be solved, so exact plays the optimum of an endless one")

    def choose_for(self, observations: Array) -> Array:
        return self.choose(self.decoder.decoded(observations))

    def choose(self, situation: Situation) -> Array:
        states = self._states(situation)
        steps = situation.step[:: states.shape[1]] - 1
        actions = self._policy.choose(steps, states, self._processes.offered(situation))
        links = self._processes.links_of(actions).reshape(-1, 1)
        return situation.reachable & (links == np.arange(situation.reachable.shape[1]))
