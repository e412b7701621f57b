"""How fast uncertainty comes back, for the agents that look ahead.

They assume a steady state, in which each QI begins with the variances at their requirements. One prediction then tells
how much each variance grows, and so how much information each kind of sensor must add in every QI. Information is the
inverse of a variance. A *unit* of it is one over the requirement.
"""

from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, LinkDecoder, play_rules_of
from voi_gym.model.filter import predict_each
from voi_gym.tracking.decoder import TrackingDecoder
from voi_gym.tracking.information import needs_of_kinds
from voi_gym.tracking.model import tracking_of

_LEAST_GROWTH = 1e-3  # of a requirement. A feature that does not grow at all would get no price
_BINDING = 0.9  # a feature shares a kind's price if it needs at least this share of the sensors that any feature needs


class Growth(NamedTuple):
    """What one QI does to a belief whose variances are at their requirements, at the scenario's initial mean."""

    variance: Array  # (K,) what each variance gains in a QI
    jacobian: Array  # (K, K) of the motion
    unit: Array  # (kinds,) the units of information that a sensor with the precision 1 gives
    demand: Array  # (kinds,) the units that are needed in every QI
    ceiling: Array  # (kinds,) the most that a unit can take off the cost

    @classmethod
    def of(cls, decoder: LinkDecoder) -> "Growth":
        """Work out the growth for a decoder's scenario. Only tracking has one."""
        if not isinstance(decoder, TrackingDecoder):
            raise ValueError(
                "look-ahead prices the information of sensors that compete for one target, and here a "
                f"target has only its own; try {play_rules_of(decoder.scenario).planner}"
            )
        model = decoder.model
        required = np.array(decoder.model.objective.required)
        motion, _, process = tracking_of(decoder.scenario)
        _, jacobians = motion.linearise(np.array([decoder.scenario.initial_mean]), np.ones(1, np.int64))
        jacobians = np.ascontiguousarray(jacobians)
        predicted = np.empty((1, len(required), len(required)))
        predict_each(model.objective.required, np.diag(required)[None], jacobians, process.noise, predicted)
        variance = np.maximum(np.diag(predicted[0]) - required, _LEAST_GROWTH * required)
        unit, demand = np.empty((2, len(model.kinds.rows)))
        needs_of_kinds(model.objective.required, model.kinds, np.diag(required + variance), unit, demand)
        ceiling = model.objective.weight * (model.kinds.information * required).sum(axis=1) / unit
        return cls(variance, jacobians[0], unit, demand, ceiling)

    def carry(self, decoder: LinkDecoder, rates: Array) -> Array:
        """Return what information on each feature is worth in the next QI, as (rows, K).

        ``rates`` (rows, kinds) has each kind's price of a unit. That price is split among the features that need most
        of the kind's sensors. A feature that several kinds measure takes the lowest of their prices.
        """
        information = decoder.model.kinds.information
        required = np.array(decoder.model.objective.required)
        per_information = np.divide(1, information, out=np.zeros_like(information), where=information > 0)
        sensors_needed = (1 / required - 1 / (required + self.variance)) * per_information
        binding = sensors_needed >= _BINDING * sensors_needed.max(axis=1, keepdims=True)
        shares = self.unit[:, None] * per_information * binding / binding.sum(axis=1, keepdims=True)
        kept = np.minimum(np.diag(self.jacobian) ** 2, 1)  # a feature that decays forgets its variance too
        prices = np.where(information > 0, rates[:, :, None] * (kept * shares), np.inf)
        return np.nan_to_num(prices.min(axis=1), posinf=0.0)  # a feature that no kind measures is worth nothing
