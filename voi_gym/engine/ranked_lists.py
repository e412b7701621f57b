"""The ranked view's translation, between a scenario's own observations and actions and ranked ones."""

import math
from typing import Any, NamedTuple, TypeVar

import gymnasium as gym
import numpy as np

from ..compiler.jit import lean_kernel
from ..compiler.notice import announced
from ..model.information import information_unit, missing_information, rank_per_watt
from ..model.observation import clamp
from ..model.types import Array, Model, Situation
from ..problems.base import Use
from ..problems.choice import problem_of
from ..scenario.radio import has_channel
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from .actions import action_masks, read_action
from .decoder import decoder_for

S = TypeVar("S", bound=gym.Space[Any])
PRESENT, LOG_POWER, INFORMATION, MISSING, CHARGE = range(5)
_LIMIT = 5.0
_MISSING_SCALE = 5.0  # stretches the region around zero, where taking a sensor turns into leaving it


@announced("the ranked view")
@lean_kernel
def _rank(model: Model, situation: Situation, order: Array, view: Array, needs: Array) -> None:
    required, kinds = model.objective.required, model.kinds
    for row in range(len(order)):
        for kind in range(order.shape[1]):
            missing = needs[row, kind] = missing_information(required, kinds, kind, situation.covariance[row])
            for place in range(rank_per_watt(situation, row, kind, order[row, kind])):
                sensor, shown = order[row, kind, place], view[row, kind, place]
                information = situation.precision[row, sensor] * information_unit(required, kinds, kind)
                shown[PRESENT] = 1.0
                shown[LOG_POWER] = clamp(math.log10(situation.power[row, sensor] / model.scales.power), _LIMIT)
                shown[INFORMATION] = clamp(information, _LIMIT)
                shown[MISSING] = clamp(math.asinh(_MISSING_SCALE * missing), _LIMIT)
                if len(shown) > CHARGE:
                    shown[CHARGE] = situation.energy[row, sensor] / model.radio.battery_energy
                missing -= information


def marked(space: S, top: int) -> S:
    """Say that a wrapper of ours made this space: over the ranked view with this ``top``, or with 0, without the view.

    A saved model keeps its spaces, and with them the mark. A wrapper that makes a space of its own drops it.
    """
    vars(space)["voi_gym_top"] = top
    return space


def top_of(space: gym.Space[Any]) -> int | None:
    return vars(space).get("voi_gym_top")


class Places(NamedTuple):
    """What the places of a batch of ranked observations stand for."""

    link: Array  # (B, lists, top), -1 for an empty place
    slots: Array | int  # (B, 1)
    links: int  # how many the scenario has

    def action(self, ranked: Any, shape: tuple[int, ...]) -> Array:
        """The scenario's own actions. Of more than C links, the best placed are kept."""
        read_action(ranked, shape, bits := np.empty(self.link.size, np.uint8))
        by_place = self.link.swapaxes(1, 2).reshape(len(self.link), -1)
        wanted = bits.reshape(self.link.shape).swapaxes(1, 2).reshape(by_place.shape) & (by_place >= 0)
        episodes, places = np.nonzero(wanted & (wanted.cumsum(axis=1) <= self.slots))
        action = np.zeros((len(self.link), self.links), np.int8)
        action[episodes, by_place[episodes, places]] = 1
        return action

    def masks(self) -> Array:
        return action_masks(self.link.reshape(len(self.link), -1) >= 0)


class Ranking:
    """A ranked observation has a list of ``top`` places for each kind of each target. Always in batches."""

    def __init__(self, scenario: Scenario, top: int) -> None:
        problem_of(scenario).require(Use.RANKED_VIEW)
        self.scenario, self.top, self._decoder = scenario, whole(1, 10_000)("top", top), decoder_for(scenario)
        self.lists, self.links = scenario.num_targets * len(scenario.sensor_kinds), self._decoder.links
        self.size, self._width = self.lists * self.top, CHARGE + (scenario.battery_energy is not None)
        self.observation_space = marked(
            gym.spaces.Box(-_LIMIT, _LIMIT, (self.size * self._width,), np.float32), self.top
        )
        self.action_space = marked(gym.spaces.MultiBinary(self.size), self.top)

    def view(self, observations: Array) -> tuple[Array, Array]:
        """The ranked observations, and the link at each place (B, lists, top), -1 for none."""
        situation, targets = self._decoder.situation(observations), self.scenario.num_targets
        if has_channel(vars(self.scenario)):
            situation = situation._replace(precision=situation.precision * situation.delivery)
        order = np.empty((len(situation.step), self.lists // targets, self.top), np.int64)
        view, needs = np.zeros((*order.shape, self._width), np.float32), np.empty(order.shape[:2])
        _rank(self._decoder.model, situation, order, view, needs)
        if targets > 1:  # the target that misses most comes first
            rows = np.argsort(-needs.max(axis=1).reshape(-1, targets), axis=1, kind="stable")
            first_links = rows.reshape(-1, 1, 1) * self.scenario.num_sensors
            rows = (rows + targets * np.arange(len(rows))[:, None]).ravel()
            view, order = view[rows], np.where(order[rows] < 0, -1, order[rows] + first_links)
        return view.reshape(-1, self.size * self._width), order.reshape(-1, self.lists, self.top)

    def places(self, views: Array) -> Array:
        """(B, lists, top, values)."""
        return views.reshape(-1, self.lists, self.top, self._width)

    def could_show(self, views: Array) -> bool:
        """Filled places come first, each misses no more than the one above it, and empty places hold zeros."""
        places = self.places(views)
        present, rising = places[..., PRESENT], np.diff(places[..., [PRESENT, MISSING]], axis=2) > 0
        in_order = not (rising.any(axis=3) & (present[..., 1:] == 1)).any()
        return bool(np.isin(present, (0, 1)).all() and in_order and not places[present == 0].any())
