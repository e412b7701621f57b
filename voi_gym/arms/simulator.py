"""A batch of episodes with arms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine.simulator import Kernel, Simulator
from ..model.phases import ADVANCE
from ..model.types import Array
from .decoder import ArmDecoder
from .model import model_of, shown_of
from .step import ArmState, Rules, step_arms


class ArmSimulator(Simulator):
    decoder: ArmDecoder
    own_state: ArmState

    @property
    def state_shape(self) -> tuple[int, ...]:
        return self.decoder.state_shape

    @property
    def ends_at_horizon(self) -> bool:
        """The arms were followed only so far."""
        return True

    def new_state(self) -> ArmState:
        shape = self.size, self.scenario.num_targets
        return ArmState(state=np.zeros(shape, np.int64), action=np.zeros(shape, np.int64))

    def make_kernel(self) -> Kernel:
        model = model_of(self.scenario)
        rules = Rules(self.model.objective.slots, model.transitions, model.numbers, shown_of(self.scenario))
        return self.bound_kernel(step_arms, rules, self.batch, self.own_state)

    def packets_wanted(self, asked: Array) -> Array:
        return super().packets_wanted(asked.max(axis=1))  # an arm sends one at most

    def restart(self, keys: Sequence[int], episodes: Array | None = None) -> None:
        super().restart(keys, episodes)
        model = model_of(self.scenario)
        for first in (self.batch.targets.state, self.batch.targets.mean):  # the ``info`` of a reset shows these
            first.reshape(self.size, -1)[:] = model.numbers[model.transitions.start].ravel()

    def start_from(self, observations: Array, keys: Array) -> None:
        """An arm hides nothing, so there is no truth to draw."""
        situation = self.decoder.decoded(observations)
        if (situation.step > self.scenario.horizon).any():
            raise ValueError("this observation ends an episode, and arms are followed only so far; raise horizon")
        self.batch.key[:] = keys
        self.batch.step[:] = situation.step[:: self.scenario.num_targets]
        self.own_state.state[:] = situation.condition.reshape(len(observations), -1)
        self.run(ADVANCE)

    def measurements(self, episode: int) -> dict[Any, Array]:
        raise ValueError("arms have no readings; info['scheduled'] says which packets were sent")
