"""Which scenario each copy of an environment is playing, for whatever decodes its observations."""

import contextlib
import pickle
from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.messages import brief
from .common import ScenarioQueue
from .unwrapping import copies_in, layers_of


class PlayedScenarios:
    """Tracks which scenario each copy of an environment is playing, as those may change between episodes.

    It takes an environment of Gymnasium or Stable-Baselines3, single or vector, wrapped or not, or a ``Scenario``.
    """

    def __init__(self, env: Any) -> None:
        separate = next(filter(None, map(copies_in, layers_of(env))), [env])
        inner = [[None, *layers_of(each)][-1] for each in separate]
        self._remote: Any = None  # a vector environment whose copies are in other processes
        self._hashes: Any = None
        self._queues: list[ScenarioQueue] = [each.scenario_queue for each in inner if hasattr(each, "scenario_queue")]
        if isinstance(scenario := getattr(env, "scenario", env), Scenario) and not self._queues:
            self._queues = [ScenarioQueue(scenario)]
        elif not self._queues and hasattr(inner[0], "get_attr"):
            self._remote = inner[0]
            self._ask()
        if not self._queues:
            raise ValueError(f"expected a voi-gym environment or a Scenario, not {brief(env)}")

    def _ask(self) -> None:
        """Fetch the scenarios from the subprocesses, unless those are closed or in the middle of a step."""
        if vars(self._remote).get("closed") or vars(self._remote).get("waiting"):
            return
        with contextlib.suppress(gym.error.AlreadyPendingCallError):
            if (hashes := self._remote.get_attr("hash_of_playing")) != self._hashes:
                self._queues = list(map(pickle.loads, self._remote.get_attr("pickled_queue")))
                self._hashes = hashes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_remote": None}

    def scenarios(self) -> list[Scenario]:
        """Return the scenario of each copy, or a list of one if all copies share it."""
        if self._remote is not None:
            self._ask()
        return [queue.playing for queue in self._queues]

    def groups(self, observations: Array) -> list[tuple[Scenario, Array, Array]]:
        """Split a batch of observations by the scenario that each copy is playing, as ``by_scenario`` does."""
        return by_scenario(self.scenarios(), observations)


def by_scenario(scenarios: list[Scenario], observations: Array) -> list[tuple[Scenario, Array, Array]]:
    """Split a batch of observations into (scenario, rows, their observations). One scenario needs no copy."""
    count = len(observations)
    first, *others = scenarios
    if all(each is first or each == first for each in others):
        return [(first, np.arange(count), observations)]
    if count != len(scenarios):
        raise ValueError(
            f"the {len(scenarios)} copies of this environment play different scenarios, so pass an observation "
            f"for each, not {count}"
        )
    rows: dict[Scenario, list[int]] = {}
    for at, scenario in enumerate(scenarios):
        rows.setdefault(scenario, []).append(at)
    return [(scenario, np.array(own), observations[own]) for scenario, own in rows.items()]


def scenario_of(env: Any) -> Scenario:
    """Return the scenario that an environment is playing. Copies that play different ones are refused."""
    first, *others = PlayedScenarios(env).scenarios()
    if any(each != first for each in others):
        raise ValueError("the copies of this environment play different scenarios; pass the Scenario that you mean")
    return first
