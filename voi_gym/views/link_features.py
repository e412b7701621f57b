"""What the default views know of each link, in a problem in which each target uses one of its L links in a QI."""

import numpy as np

from ..engine.link_decoder import LinkDecoder
from ..model.types import Array
from .view import TINY

REACHABLE, SAVING = range(2)  # the first two features of every problem


class LinkFeatures:
    """Works out a table with the features of each link. The views show some of its columns, and sort by the saving.

    By default, the features say what a packet would do in this QI. ``stake`` is the logarithm of what a packet that
    arrives would save, and ``price`` that of one plus its price. Their unit is the cost of a variance that is as large
    as its requirement. A problem that knows more replaces ``names`` and ``fill``.

    Attributes:
        names: Those of the features. They begin with ``reachable``, which is 0 or 1, and the expected ``saving``.
        cost_unit: Roughly what a QI costs. The turn view divides its reward by that.
        tie_break: The feature that sorts links with equal savings. Where that is equal too, their index does.
    """

    names: tuple[str, ...] = ("reachable", "saving", "stake", "price", "chance", "charge", "progress")
    cost_unit = 1.0
    tie_break = "progress"  # it is the same for all links

    def __init__(self, decoder: LinkDecoder) -> None:
        self.decoder = decoder

    def indices(self, names: tuple[str, ...]) -> Array:
        """Return the columns of the table that hold these features. Numba indexes faster with unsigned numbers."""
        return np.array([self.names.index(name) for name in names], np.uint32)

    def table(self, observations: Array) -> Array:
        """Return the features (E, links, names) for observations (E, size)."""
        table = np.empty((len(observations), self.decoder.links, len(self.names)))
        self.fill(observations, table)
        return table

    def fill(self, observations: Array, table: Array) -> None:
        """Write all of the table."""
        model = self.decoder.model
        situation = self.decoder.situation(observations)
        unit = model.objective.weight or 1.0
        savings = [self.decoder.savings(situation, link) for link in range(model.site.links)]
        stake = np.column_stack(savings).clip(0) / unit
        has_batteries = np.isfinite(model.radio.battery_energy)
        features = {
            "reachable": situation.reachable,
            "saving": situation.delivery * stake,
            "stake": np.log(stake + TINY),
            "price": np.log1p(model.objective.price * situation.power / unit),
            "chance": situation.delivery,
            "charge": situation.energy / model.radio.battery_energy if has_batteries else 1.0,
            "progress": (situation.step[:, None] - 1) / model.scales.horizon,
        }
        for column, name in enumerate(self.names):
            table.reshape(*stake.shape, -1)[..., column] = features[name]
