"""The spaces of contention, and reading its rows."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..engine.decoder import Decoder
from ..engine.layout import Layout, with_layout
from ..loops.model import loops_of
from ..loops.riccati import growth_of
from ..model.types import Array
from ..scenario.scenario import Scenario, once_per_scenario
from .by_sensor import spaces_by_sensor
from .rows import GAP, Seen, Traits, decode_rows, row_bounds


@once_per_scenario
def traits_of(scenario: Scenario) -> Traits:
    """Return the traits of each of a scenario's plants."""
    loops = loops_of(scenario)
    variances, costs = np.einsum("nkk->nk", loops.each.prior), loops.costs_by_age(2)
    return Traits(
        deviation=np.sqrt(np.where(variances > 0, variances, 1.0)),
        usual_stake=np.maximum(costs[:, 1] - costs[:, 0], 0.0),
        growth=growth_of(loops.each.transition),
    )


class RowDecoder(Decoder):
    action_meaning = "a bid for each sensor"
    polling_refusal = (
        "this needs a twin that polls, but with priorities the sensors decide for themselves; leave priorities out, or "
        "use VoISchedLoops-v0. The agents for contention are aloha, threshold-aloha, tdma, ladder and ppo"
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        assert scenario.priorities
        self.priorities, self.slots = scenario.priorities, scenario.max_connections
        self.choices = 1 + self.slots * self.priorities
        self.size = GAP + len(scenario.required_variance)
        self._low, self._high = row_bounds(len(scenario.required_variance))

    def layout(self) -> Layout:
        """A row has the same columns in every scenario, but for those of the gap."""
        return {"features": len(self.scenario.required_variance)}

    def observation_space(self) -> gym.spaces.Box:
        low, high = (np.tile(each, (self.links, 1)) for each in (self._low, self._high))
        return with_layout(gym.spaces.Box(low, high, dtype=np.float32), self.layout())

    def action_space(self) -> gym.spaces.MultiDiscrete:
        bids = gym.spaces.MultiDiscrete([self.choices] * self.links)
        return with_layout(bids, {"max_connections": self.slots, "priorities": self.priorities})

    def agent_spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return spaces_by_sensor(self.observation_space(), self.action_space(), self.links)[0]

    def acts_in(self, space: gym.Space[Any]) -> bool:
        """Those of all sensors, or of one."""
        return space == gym.spaces.Discrete(self.choices) or space == self.action_space()

    def action_masks(self, reachable: Array) -> Array:
        """For each sensor in turn, whether it may make each bid."""
        allowed = reachable[..., None] | (np.arange(self.choices) == 0)
        return allowed.reshape(*reachable.shape[:-1], -1)

    def unpack(self, observation: ArrayLike) -> Seen:
        rows = self.checked(observation)
        if ((rows < self._low) | (rows > self._high)).any():
            raise ValueError("the row holds values that the environment never shows; pass it as it was given")
        return decode_rows(self.model, traits_of(self.scenario), rows.astype(float).reshape(np.shape(observation)))
