"""Reading the observations of plants with conditions."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import call_bound, lean_kernel
from ..engine.decoder import AS_GIVEN, Unpacked
from ..engine.layout import Layout
from ..loops.decoder import LoopDecoder
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from .model import chains_of, condition_shape

_TIE = 1e-6  # of a packet's saving. Gains that differ by less are equal, as the observation holds chances in float32


class _Shown(NamedTuple):
    """Where the observation shows the sensors, and what it divides by."""

    condition_at: int
    battery_at: int
    delivery_at: int
    copies: int  # of each sensor's chain
    conditions: Array  # (N,) how many each sensor has
    battery: Array  # (N,) its size, which is infinite if it is unlimited


@lean_kernel
def _decode_sensors(shown: _Shown, observations: Array, out: Situation) -> bool:
    """Write each sensor's condition, its units and its modes' chances. Return whether the values are possible."""
    plants = len(shown.battery)
    modes = out.energy.shape[1]
    conditions = out.condition.flat
    for episode, values in enumerate(observations):
        for plant in range(plants):
            row = episode * plants + plant
            for copy in range(shown.copies):
                condition = np.float64(values[shown.condition_at + plant * shown.copies + copy])
                if not 0 <= condition <= 1:
                    return False
                conditions[row * shown.copies + copy] = round(condition * (shown.conditions[plant] - 1))
            charge = np.float64(values[shown.battery_at + plant])
            if not 0 <= charge <= 1:
                return False
            battery = shown.battery[plant]
            for mode in range(modes):
                out.energy[row, mode] = np.rint(charge * battery) if battery < np.inf else np.inf
                out.delivery[row, mode] = values[shown.delivery_at + plant * modes + mode]
    return True


class ConditionDecoder(LoopDecoder):
    """In its situations, a row is a plant and a column is a mode. ``power`` and ``energy`` are in units.

    Attributes:
        condition_shape: That of an episode's conditions.
        copies: How many copies of its chain each sensor has. With several, ``condition`` has a column for each.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.chains = chains_of(scenario)
        self.condition_shape = condition_shape(scenario)
        self.copies = math.prod(self.condition_shape[1:])
        self._plants = np.arange(scenario.num_targets)
        self._shown = _Shown(
            condition_at=self.blocks["condition"].start,
            battery_at=self.blocks["battery"].start,
            delivery_at=self.blocks["delivery"].start,
            copies=self.copies,
            conditions=self.chains.size,
            battery=self.chains.battery,
        )

    def layout(self) -> Layout:
        return {**super().layout(), "modes": self.model.site.links}

    def new_situation(self, count: int) -> Situation:
        situation = super().new_situation(count)
        situation.power[:] = np.tile(self.chains.energy, (count, 1))
        situation.precision.fill(1.0)
        situation.kind.fill(0)
        situation.position.fill(0.0)
        return situation._replace(condition=np.zeros((len(situation.step), *self.condition_shape[1:]), np.int64))

    def decode_into(self, situation: Situation, observations: Array, layouts: Array) -> None:
        super().decode_into(situation, observations, layouts)
        if not call_bound(_decode_sensors, 0, self._shown, observations, situation):
            raise ValueError(
                f"the observation holds a condition or a battery that the environment never shows; {AS_GIVEN}"
            )

    def paid_variances(self, situation: Situation) -> tuple[Array, Array]:
        ages = situation.age.reshape(-1, len(self._plants))
        conditions = situation.condition.reshape(*ages.shape, -1)[..., 0]
        weights = self.chains.weight[self._plants, conditions]
        heard = np.minimum(self.chains.lag[self._plants, conditions], ages + 1)
        priors = self.priors(situation)
        before = self.loops.paid_variances(priors, ages + 1, weights)
        after = self.loops.paid_variances(np.broadcast_to(self.loops.each.fresh, priors.shape), heard, weights)
        return before, after

    def with_all_modes(self, observation: ArrayLike) -> Situation:
        """Return the situation with what each packet costs in place of its units."""
        situation = super().situation(observation)
        prices = np.resize(self.chains.price, len(situation.power))[:, None] * situation.power
        return situation._replace(power=prices)

    def _savings_of_plants(self, situation: Situation) -> Array:
        return self.savings(situation, link=0).clip(0)[:, None]  # the same for all modes

    def gains(self, situation: Situation) -> Array:
        """Return what each link takes off this QI's expected cost, in a situation ``with_all_modes``.

        It is -inf for one that is out of reach.
        """
        gains = situation.delivery * self._savings_of_plants(situation) - situation.power
        return np.where(situation.reachable, gains, -np.inf)

    def _with_one_mode(self, situation: Situation, candidates: Array) -> Situation:
        """Leave only the most reliable of each plant's candidate modes reachable, and of equals the cheapest."""
        units = np.resize(self.chains.energy, candidates.shape)
        best = np.lexsort((units, -situation.delivery, ~candidates))[:, :1]  # the last key counts first
        return situation._replace(reachable=candidates & (np.arange(self.model.site.links) == best))

    def situation(self, observation: ArrayLike) -> Situation:
        """For a scheduler that knows no modes, only the most reliable one that the battery can pay for is reachable."""
        situation = self.with_all_modes(observation)
        return self._with_one_mode(situation, situation.reachable)

    def situation_for_least_cost(self, observation: ArrayLike) -> Situation:
        """Only the mode with the least expected cost in this QI is reachable, and of equals the most reliable."""
        if self.model.site.links == 1 or not self.chains.price.any():
            return self.situation(observation)
        situation = self.with_all_modes(observation)
        gains = self.gains(situation)
        is_best = gains >= gains.max(axis=1, keepdims=True) - _TIE * self._savings_of_plants(situation)
        return self._with_one_mode(situation, situation.reachable & is_best)

    def unpacked(self, situation: Situation, leading: tuple[int, ...]) -> Unpacked:
        energy = situation.energy[:, 0].reshape(*leading, len(self._plants))
        condition = situation.condition.reshape(*leading, *self.condition_shape)
        return replace(super().unpacked(situation, leading), energy=energy, condition=condition)
