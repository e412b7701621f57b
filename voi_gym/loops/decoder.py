"""Reading the observations of plants."""

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import call_bound
from ..engine.link_decoder import LinkDecoder
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from .ages import decode_ages
from .model import loops_of


class LoopDecoder(LinkDecoder):
    shows_ages = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.loops = loops_of(scenario)
        self.unavoidable_cost = self.loops.unavoidable_cost

    def priors(self, situation: Situation) -> Array:
        """Return the plants' covariances (E, N, K, K)."""
        return situation.covariance.reshape(-1, *self.loops.each.fresh.shape)

    def decode_into(self, situation: Situation, observations: Array, layouts: Array) -> None:
        super().decode_into(situation, observations, layouts)
        call_bound(decode_ages, 0, self.model.offsets.of_problem, observations, situation.age)

    def information(self, situation: Situation) -> Array:
        of_plants = self.loops.information(self.priors(situation))
        return np.repeat(of_plants, self.model.site.links, axis=1)

    def paid_variances(self, situation: Situation) -> tuple[Array, Array]:
        """Return each plant's paid variances (E, N, K) at the end of this QI, without a packet and with one."""
        ages = situation.age.reshape(-1, self.scenario.num_targets)
        before = self.loops.paid_variances(self.priors(situation), ages + 1)
        after = self.loops.paid_variances(self.loops.each.fresh[None], np.zeros_like(ages[:1]))
        return before, after

    def situation(self, observation: ArrayLike) -> Situation:
        """Decode observations so that the paid variances stand as independent features, which a packet lowers.

        That is exact, as a plant sends one packet at most, and no objective looks at the correlations.
        """
        situation = self.decoded(observation)
        before, after = self.paid_variances(situation)
        information = (1 / after - 1 / before).clip(0).reshape(len(situation.step), 1, -1)
        diagonal = np.eye(before.shape[2])
        return situation._replace(
            covariance=before.reshape(information.shape) * diagonal,
            group_matrix=np.sqrt(information)[..., None] * diagonal,
            group_information=information,
        )
