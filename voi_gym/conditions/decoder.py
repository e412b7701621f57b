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

    def situation(self, observation: ArrayLike) -> Situation:
        """For a scheduler that knows no modes, only the most reliable one that the battery can pay for is reachable.

        Of equally reliable modes, that is the cheapest. ``power`` holds what each packet costs.
        """
        situation = super().situation(observation)
        best = np.lexsort((situation.power, -situation.delivery, ~situation.reachable))[:, :1]  # the last key first
        is_best = np.arange(self.model.site.links) == best
        prices = np.resize(self.chains.price, len(best))[:, None] * situation.power
        return situation._replace(reachable=situation.reachable & is_best, power=prices)

    def unpack(self, observation: ArrayLike) -> Unpacked:
        unpacked = super().unpack(observation)
        values = self.checked(observation)
        shape = *np.shape(observation)[:-1], len(self._plants)
        energy = self.energies(values).reshape(shape)
        return replace(unpacked, energy=energy, condition=self.conditions(values).reshape(shape))
