"""Reading the observations of tracked targets."""

import numpy as np

from ..engine.link_decoder import LinkDecoder
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from ..tools.machine import check_memory


class TrackingDecoder(LinkDecoder):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._loners = np.flatnonzero(self.instruments.own_rows)  # the sensors that are groups of their own

    def completed(self, situation: Situation, observations: Array) -> Situation:
        return self._linearised(situation) if len(self._loners) else situation

    def _linearised(self, situation: Situation) -> Situation:
        """Add a group for each sensor that is not linear, with its rows at the prior mean."""
        kinds, loners, rows = self.model.kinds, self._loners, len(situation.step)
        check_memory("this batch's Jacobians", 32.0 * rows * len(loners) * kinds.matrix[0].size, "use a smaller batch")
        sensors, states = np.tile(loners, rows), np.repeat(situation.mean, len(loners), axis=0)
        points = self.instruments.points(sensors, *situation.position[:, loners].reshape(-1, 2).T)
        own = self.instruments.rows(sensors, states, points).reshape(rows, len(loners), *kinds.matrix.shape[1:])
        matrix = np.concatenate([np.broadcast_to(kinds.matrix, (rows, *kinds.matrix.shape)), own], axis=1)
        group = situation.kind.copy()
        group[:, loners] = len(kinds.rows) + np.arange(len(loners))
        return situation._replace(
            group=group,
            group_rows=np.append(kinds.rows, kinds.rows[self.instruments.kind[loners]]),
            group_matrix=np.ascontiguousarray(matrix),
            group_information=np.ascontiguousarray(np.square(matrix).sum(axis=2)),
        )

    def information(self, situation: Situation) -> Array:
        matrix = situation.group_matrix
        of_groups = (matrix.swapaxes(2, 3) @ matrix)[np.arange(len(matrix))[:, None], situation.group]
        return situation.precision[..., None, None] * of_groups
