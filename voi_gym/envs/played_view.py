"""The view of whatever scenario each copy of an environment is playing."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..views.making import WITH_LISTS, default_top, view_for
from ..views.view import View
from .played_scenarios import PlayedScenarios, by_scenario


class MixedView(View):
    """A view of copies that play different scenarios. Each scenario's view is handed the rows of its copies."""

    def __init__(self, scenarios: list[Scenario], views: list[View]) -> None:
        super().__init__(scenarios[0])
        self._scenarios = scenarios
        self._views = views
        self._rows = [rows for _, rows, _ in by_scenario(scenarios, np.arange(len(scenarios)))]
        self.turns = self._gathered([np.array([view.turns]) for view in views])
        self.cost_unit = self._gathered([np.array([view.cost_unit]) for view in views])

    def __copy__(self) -> Self:
        return type(self)(self._scenarios, list(map(copy.copy, self._views)))

    def _gathered(self, results: list[Array]) -> Array:
        whole = np.empty((len(self._scenarios), *results[0].shape[1:]), results[0].dtype)
        for rows, result in zip(self._rows, results, strict=True):
            whole[rows] = result
        return whole

    def apply(self, function: Callable[[Any, Array], Array], values: Array) -> Array:
        groups = zip(self._views, by_scenario(self._scenarios, values), strict=True)
        return self._gathered([function(view, own) for view, (_, _, own) in groups])

    def show(self, observations: Array) -> Array:
        return self.apply(lambda view, own: view.show(own), observations)

    def next_turn(self) -> Array:
        return self._gathered([view.next_turn() for view in self._views])

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return self._views[0].read(actions, leading)

    def links(self, actions: Array) -> Array:
        return self.apply(lambda view, own: view.links(own), actions)

    def nearest(self, links: Array) -> Array:
        return self.apply(lambda view, own: view.nearest(own), links)

    def masks(self) -> Array:
        return self._gathered([view.masks() for view in self._views])


class PlayedView:
    """Keeps a view up to date with the scenarios that an environment plays, as those may change between episodes.

    Args:
        played: The environment's scenarios.
        name: The view's, such as ``"Set"``.
        top: The places in each list, if the view has lists. The default suits every copy.

    Attributes:
        first: The view of the first copy's first scenario. It fixes the spaces.
        views: That of each scenario that was last found to be played.
    """

    def __init__(self, played: PlayedScenarios, name: str, top: int | None) -> None:
        self._played = played
        self._name = name
        scenarios = played.scenarios()
        self.top = max(map(default_top, scenarios)) if top is None and name in WITH_LISTS else top
        self.first = self._view = view_for(name, scenarios[0], self.top)
        self._scenarios = scenarios[:1]
        self.views = {scenarios[0]: self.first}

    def _view_of(self, scenario: Scenario) -> View:
        if scenario in self.views:
            return self.views[scenario]
        self.first.check_change(scenario)
        view = view_for(self._name, scenario, self.top)
        if view.observation_space != self.first.observation_space:
            raise ValueError(
                "the new scenario has another number of sensor kinds, so the ranked view's spaces would change"
            )
        return view

    def current(self) -> View:
        """Return the view of the scenarios that are being played now."""
        scenarios = self._played.scenarios()
        if scenarios != self._scenarios:
            self.views = {each: self._view_of(each) for each in dict.fromkeys(scenarios)}
            views = list(self.views.values())
            self._view = views[0] if len(views) == 1 else MixedView(scenarios, views)
            self._scenarios = scenarios
        return self._view
