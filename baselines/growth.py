"""How fast uncertainty comes back, for the agents that look ahead."""

from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, LinkDecoder, play_rules_of
from voi_gym.model.filter import predict_each
from voi_gym.tracking.decoder import TrackingDecoder
from voi_gym.tracking.information import needs_of_kinds
from voi_gym.tracking.model import tracking_of


class Growth(NamedTuple):
    """For a belief at its requirements, where the scenario starts."""

    variance: Array  # (K,) gained in a QI
    jacobian: Array  # (K, K)
    unit: Array  # (kinds,) the information, in requirements, of a sensor with precision 1
    demand: Array  # (kinds,) the information that a QI needs
    ceiling: Array  # (kinds,) the most that a unit of information saves at the requirements

    @classmethod
    def of(cls, decoder: LinkDecoder) -> "Growth":
        if not isinstance(decoder, TrackingDecoder):
            raise ValueError(
                "look-ahead and planner price the information of sensors that compete for one target, and here a "
                f"target has only its own; try {play_rules_of(decoder.scenario).planner}"
            )
        model, required = decoder.model, np.array(decoder.model.objective.required)
        motion, _, process = tracking_of(decoder.scenario)
        _, jacobians = motion.linearise(np.array([decoder.scenario.initial_mean]), np.ones(1, np.int64))
        jacobians, steady = np.ascontiguousarray(jacobians), np.empty((1, len(required), len(required)))
        predict_each(model.objective.required, np.diag(required)[None], jacobians, process.noise, steady)
        variance = np.maximum(np.diag(steady[0]) - required, 1e-3 * required)
        unit, demand = np.empty((2, len(model.kinds.rows)))
        needs_of_kinds(model.objective.required, model.kinds, np.diag(required + variance), unit, demand)
        ceiling = model.objective.weight * (model.kinds.information * required).sum(axis=1) / unit
        return cls(variance, jacobians[0], unit, demand, ceiling)

    def carry(self, decoder: LinkDecoder, rates: Array) -> Array:
        """(rows, K): what each feature's information is worth, from each kind's price (rows, kinds) of a unit.

        A kind's price falls on the features that need most of its sensors, and a feature takes its cheapest kind's.
        """
        information, required = decoder.model.kinds.information, np.array(decoder.model.objective.required)
        per_information = np.divide(1, information, out=np.zeros_like(information), where=information > 0)
        sensors_needed = (1 / required - 1 / (required + self.variance)) * per_information
        binding = sensors_needed >= 0.9 * sensors_needed.max(axis=1, keepdims=True)
        shares = self.unit[:, None] * per_information * binding / binding.sum(axis=1, keepdims=True)
        kept = np.minimum(np.diag(self.jacobian) ** 2, 1)  # a feature that decays forgets its variance too
        return np.nan_to_num(
            np.where(information > 0, rates[:, :, None] * (kept * shares), np.inf).min(axis=1), posinf=0.0
        )
