"""The set view with conditions. A row has the features of one mode of one plant, and its rank as a hint."""

from typing import Any

import numpy as np

from ..engine.set_rows import SetRows
from ..engine.view import Places, read_bits
from ..model.types import Array
from ..scenario.scenario import Scenario
from .features import link_features_of


class ModeRows(SetRows):
    columns = (
        *("reachable", "stake", "soon", "later", "age", "price", "chance", "usual_chance"),
        *("charge", "drain", "harvest", "packets", "progress", "condition", "mode", "target", "rank"),
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._features = link_features_of(scenario)

    def view(self, observations: Array) -> tuple[Array, Array]:
        features, savings = self._features.of(self.decoder.decoded(observations))
        shown = {name: values.reshape(-1, self.links) for name, values in features.items()}
        order = np.lexsort((-savings.reshape(-1, self.links), ~shown["reachable"]))  # the last key counts first
        return self.rows_and_places(shown, order)

    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        """Of a plant's reachable requests, only the first takes a slot."""
        asked = read_bits(actions, shape).reshape(places.reachable.shape) & places.reachable
        by_plant = asked.reshape(len(asked), self.scenario.num_targets, -1)
        return places.to_links(places.from_links(by_plant & (by_plant.cumsum(axis=2) == 1)))
