"""A batch of episodes with conditions. It is the loops' simulator, with a condition and a battery for each sensor."""

from typing import NamedTuple

import numpy as np

from ..engine.simulator import Kernel
from ..loops.model import loops_of
from ..loops.simulator import LoopSimulator
from ..loops.step import LoopState
from ..model.types import Array, Outcome
from ..scenario.scenario import Scenario, once_per_scenario
from .decoder import ConditionDecoder
from .markov import can_occur
from .model import chains_of
from .step import Rules, SensorState, step_conditions


class ConditionState(NamedTuple):
    loops: LoopState
    sensors: SensorState


def spectral_radius(losses: Array, start: Array, transition: Array) -> float:
    """Return that of diag(losses) · transition, which is the chance that a long run of losses goes on for a QI."""
    occurs = can_occur(start, transition)
    lost = losses[:, None] * transition
    return float(np.abs(np.linalg.eigvals(lost[np.ix_(occurs, occurs)])).max())


@once_per_scenario
def _spectral_radii(scenario: Scenario) -> Array:
    """Return each plant's spectral radius, in the best mode that a full battery pays for."""
    chains = chains_of(scenario)
    affordable = chains.energy <= chains.battery[:, None]
    losses = 1 - (chains.chance * affordable[:, None]).max(axis=2)
    radii = np.zeros(len(losses))
    for plant in np.flatnonzero(~loops_of(scenario).is_source):
        radii[plant] = spectral_radius(losses[plant], chains.start[plant], chains.transition[plant])
    return radii


class ConditionSimulator(LoopSimulator):
    decoder: ConditionDecoder
    own_state: ConditionState
    step_kernel = staticmethod(step_conditions)

    @property
    def loops(self) -> LoopState:
        return self.own_state.loops

    def repeated_loss_chances(self) -> Array:
        return _spectral_radii(self.scenario)

    def new_state(self) -> ConditionState:
        plants = self.scenario.num_targets
        conditions = np.zeros((self.size, plants * self.decoder.copies), np.int64)
        return ConditionState(super().new_state(), SensorState(conditions, np.zeros((self.size, plants))))

    def make_kernel(self) -> Kernel:
        self._conditions = self.own_state.sensors.condition.reshape(self.size, *self.decoder.condition_shape)  # a view
        # With any chances of its own, the loops' step heeds those in the observation, which our step writes last.
        plants = loops_of(self.scenario).plants._replace(chances=np.zeros(self.decoder.links))
        starts = self.blocks["condition"].start, self.blocks["battery"].start
        rules = Rules(plants, chains_of(self.scenario), self.decoder.copies, *starts)
        return self.bound_kernel(self.step_kernel, self.model, rules, self.batch, *self.own_state)

    def chances(self) -> Array:
        return self.observations[:, self.blocks["delivery"]].copy()

    def draw_truth(self, priors: Array, repeats: int) -> None:
        super().draw_truth(priors, repeats)
        seen = self.decoder.unpack(self.observations)
        self._conditions[:] = seen.condition
        self.own_state.sensors.energy[:] = seen.energy

    def _sensor_info(self) -> dict[str, Array]:
        return {"condition": self._conditions.copy(), "energy": self.own_state.sensors.energy.copy()}

    def starting_info(self) -> dict[str, Array]:
        return super().starting_info() | self._sensor_info()

    def step(self, out: Outcome, episodes: Array | None = None) -> None:
        of_sensors = self._sensor_info()  # ``info`` is about this QI, and the step goes on into the next
        super().step(out, episodes)
        self.extra_info |= of_sensors
