"""Reading the observations of plants with conditions."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..engine.decoder import AS_GIVEN, Unpacked
from ..engine.layout import Layout
from ..loops.decoder import LoopDecoder
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from .model import chains_of

_TIE = 1e-6  # of a packet's saving. Gains that differ by less are equal, as the observation holds chances in float32


class ConditionDecoder(LoopDecoder):
    """In its situations, a row is a plant and a column is a mode. ``power`` and ``energy`` are in units."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.chains = chains_of(scenario)
        self._plants = np.arange(scenario.num_targets)

    def layout(self) -> Layout:
        return {**super().layout(), "modes": self.model.site.links}

    def _shares(self, block: str, observations: Array) -> Array:
        shares = observations[:, self.blocks[block]].astype(float)
        if ((shares < 0) | (shares > 1)).any():
            raise ValueError(f"the observation holds a {block} that the environment never shows; {AS_GIVEN}")
        return shares

    def conditions(self, observations: Array) -> Array:
        """Return each sensor's condition (E, N)."""
        return np.rint(self._shares("condition", observations) * (self.chains.size - 1)).astype(np.int64)

    def energies(self, observations: Array) -> Array:
        """Return the units in each sensor's battery (E, N)."""
        limited = np.isfinite(self.chains.battery)
        units = np.rint(self._shares("battery", observations) * np.where(limited, self.chains.battery, 0))
        return np.where(limited, units, np.inf)

    def completed(self, situation: Situation, observations: Array) -> Situation:
        situation.power[:] = np.tile(self.chains.energy, (len(observations), 1))
        situation.energy[:] = self.energies(observations).reshape(-1, 1)
        situation.delivery[:] = observations[:, self.blocks["delivery"]].reshape(situation.delivery.shape)
        situation.precision.fill(1.0)
        situation.kind.fill(0)
        situation.position.fill(0.0)
        return super().completed(situation, observations)._replace(condition=self.conditions(observations).ravel())

    def paid_variances(self, situation: Situation) -> tuple[Array, Array]:
        ages = situation.age.reshape(-1, len(self._plants))
        conditions = situation.condition.reshape(ages.shape)
        weights = self.chains.weight[self._plants, conditions]
        heard = np.minimum(self.chains.lag[self._plants, conditions], ages + 1)
        priors = self.priors(situation)
        before = self.loops.paid_variances(priors, ages + 1, weights)
        after = self.loops.paid_variances(np.broadcast_to(self.loops.each.fresh, priors.shape), heard, weights)
        return before, after

    def _with_all_modes(self, observation: ArrayLike) -> Situation:
        """Return the situation with what each packet costs in place of its units."""
        situation = super().situation(observation)
        prices = np.resize(self.chains.price, len(situation.power))[:, None] * situation.power
        return situation._replace(power=prices)

    def _with_one_mode(self, situation: Situation, candidates: Array) -> Situation:
        """Leave only the most reliable of each plant's candidate modes reachable, and of equals the cheapest."""
        units = np.resize(self.chains.energy, candidates.shape)
        best = np.lexsort((units, -situation.delivery, ~candidates))[:, :1]  # the last key counts first
        return situation._replace(reachable=candidates & (np.arange(self.model.site.links) == best))

    def situation(self, observation: ArrayLike) -> Situation:
        """For a scheduler that knows no modes, only the most reliable one that the battery can pay for is reachable."""
        situation = self._with_all_modes(observation)
        return self._with_one_mode(situation, situation.reachable)

    def situation_for_least_cost(self, observation: ArrayLike) -> Situation:
        """Only the mode with the least expected cost in this QI is reachable, and of equals the most reliable."""
        if self.model.site.links == 1 or not self.chains.price.any():
            return self.situation(observation)
        situation = self._with_all_modes(observation)
        savings = self.savings(situation, link=0).clip(0)[:, None]  # the same for all modes
        gains = np.where(situation.reachable, situation.delivery * savings - situation.power, -np.inf)
        is_best = gains >= gains.max(axis=1, keepdims=True) - _TIE * savings
        return self._with_one_mode(situation, situation.reachable & is_best)

    def unpack(self, observation: ArrayLike) -> Unpacked:
        unpacked = super().unpack(observation)
        values = self.checked(observation)
        shape = *np.shape(observation)[:-1], len(self._plants)
        energy = self.energies(values).reshape(shape)
        return replace(unpacked, energy=energy, condition=self.conditions(values).reshape(shape))
