"""Reading the observations of tracked targets."""

import numpy as np
from numpy.typing import ArrayLike

from ..engine.link_decoder import LinkDecoder
from ..model.types import Situation
from ..scenario.scenario import Scenario
from ..tools.machine import check_memory


class TrackingDecoder(LinkDecoder):
    one_packet_per_target = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._nonlinear = np.flatnonzero(self.instruments.own_rows)  # the sensors that are not linear

    def decoded(self, observation: ArrayLike) -> Situation:
        return self.linearised(super().decoded(observation))

    def linearised(self, situation: Situation) -> Situation:
        """Add a group for each sensor that is not linear, with its rows at the prior mean."""
        if not len(self._nonlinear):
            return situation
        kinds = self.model.kinds
        nonlinear = self._nonlinear
        rows = len(situation.step)
        check_memory(
            "this batch's Jacobians", 32.0 * rows * len(nonlinear) * kinds.matrix[0].size, "use a smaller batch"
        )
        sensors = np.tile(nonlinear, rows)
        states = np.repeat(situation.mean, len(nonlinear), axis=0)
        points = self.instruments.points(sensors, *situation.position[:, nonlinear].reshape(-1, 2).T)
        own = self.instruments.rows(sensors, states, points).reshape(rows, len(nonlinear), *kinds.matrix.shape[1:])
        matrix = np.concatenate([np.broadcast_to(kinds.matrix, (rows, *kinds.matrix.shape)), own], axis=1)
        group = situation.kind.copy()
        group[:, nonlinear] = len(kinds.rows) + np.arange(len(nonlinear))
        return situation._replace(
            group=group,
            group_rows=np.append(kinds.rows, kinds.rows[self.instruments.kind[nonlinear]]),
            group_matrix=np.ascontiguousarray(matrix),
            group_information=np.ascontiguousarray(np.square(matrix).sum(axis=2)),
        )
