"""If a track moves when one sensor is left out, it was not as sure as its model says.

Each of those tracks is one round away from the full one. From scratch, the rest of the sensors might find another
solution altogether, such as a mirror image.
"""

import numpy as np

from ...model.types import Array
from .groups import numbered, outer
from .smoother import Fit

_MOST_GROUPS = 8  # of sensors that are left out together, so that the work does not grow with their number
_NEAR = 2  # blocks to either side, over which the geometry and the spread are judged
_NEEDED = 3  # sensors, to place a target and check that once


def spread(fit: Fit) -> Array:
    """Return a covariance (N, 2, 2) of the positions, from how far they move without each group of sensors.

    A track also moves because the geometry gets worse, and most where the group had most of the information. So a move
    is weighted by the share of the information that the other groups have. Where many groups are heard, that weight has
    a lower limit. Their share may be small only because the fit distrusts them, and it may distrust the wrong ones.
    """
    knots = fit.knots
    weights = fit.equations.weights
    seconds = _NEAR * fit.log.block_seconds
    group = numbered(fit.log.measurements.sensor) % _MOST_GROUPS
    total = np.zeros((len(knots.times), 2, 2))
    groups = range(group.max() + 1)
    if len(groups) < _NEEDED:
        return total
    information = weights[:, None, None] * outer(fit.equations.rows[:, :2])
    whole = knots.near(knots.total(information), seconds)
    inverse = np.linalg.inv(whole + (1e-9 * whole.trace(0, 1, 2) + 1e-300)[:, None, None] * np.eye(2))
    groups_heard = sum(knots.near(knots.total(group == each), seconds) > 0 for each in groups)
    spare = 1 - _NEEDED / np.maximum(groups_heard, _NEEDED)
    for each in groups:
        shift = fit.step(weights * (group != each)).states[:, :2]
        own = knots.near(knots.total(information * (group == each)[:, None, None]), seconds)
        share = np.einsum("nij,nji->n", inverse, own)
        total += np.maximum(1 - share, spare)[:, None, None] * outer(shift)
    return knots.near(total, seconds) / knots.near(np.ones(len(total)), seconds)[:, None, None]
