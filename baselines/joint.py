"""The agent ``exact``, which plays the optimum over the joint state of all sensors."""

from functools import lru_cache

import numpy as np

from voi_gym.agents.kit import Array, Scenario, Scheduler, Situation, notify
from voi_gym.solving.joint import JointPolicy, over_an_endless_episode, over_an_episode
from voi_gym.solving.mdp import TooMuchWork
from voi_gym.solving.processes import processes_of

_LONG = 1_000  # QIs. From here on, the optimum of an endless episode may stand in for that of the episode


@lru_cache(2)  # a policy may be large
def _policy(scenario: Scenario, steps: int) -> JointPolicy:
    processes = processes_of(scenario)
    try:
        return over_an_episode(processes, steps, keeps_choices=True)
    except TooMuchWork:
        if steps < _LONG:
            raise
    return over_an_endless_episode(processes)


class Exact(Scheduler):
    """Looks up the best joint action for the QI and for the states of all sensors."""

    needs_beliefs = False

    def prepare(self) -> None:
        self._policy = _policy(self.scenario, self.steps)
        self._states = processes_of(self.scenario).state_finder(self._policy.sizes)
        if len(self._policy.choices) < self.steps:
            notify("the episode is too long to be solved, so exact plays the optimum of an endless one")

    def choose_for(self, observations: Array) -> Array:
        return self.choose(self.decoder.decoded(observations))

    def choose(self, situation: Situation) -> Array:
        states = self._states(situation)
        steps = situation.step[:: states.shape[1]].clip(max=len(self._policy.choices)) - 1
        joint_actions = np.empty(len(states), np.int64)
        for step in np.unique(steps).tolist():
            choices = self._policy.choices[step]
            own = np.minimum(states[steps == step], np.array(choices.shape) - 1)
            joint_actions[steps == step] = choices[tuple(own.T)]
        links = self._policy.actions[joint_actions].reshape(-1, 1) - 1
        return situation.reachable & (links == np.arange(situation.reachable.shape[1]))
