"""The ranked view's translation, between a scenario's own observations and actions and ranked ones."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from ..model.jit import lean_kernel
from ..model.observation import clamp
from ..model.ranking import information_unit, missing_information, rank_per_watt
from ..model.types import Array, Model, Situation
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from .actions import action_masks, read_action
from .decoder import Decoder

PRESENT, LOG_POWER, INFORMATION, MISSING, CHARGE = range(5)
_LIMIT = 5.0
_MISSING_SCALE = 5.0  # stretches the region around zero, where taking a sensor turns into leaving it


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
                    shown[CHARGE] = situation.energy[row, sensor] / model.channel.battery_energy
                missing -= information


class Ranking:
    """A ranked observation has a list of ``top`` places for each kind of each target. Always in batches."""

    def __init__(self, scenario: Scenario, top: int) -> None:
        self.scenario, self.top, self._decoder = scenario, whole(1, 10_000)("top", top), Decoder(scenario)
        self.lists = scenario.num_targets * len(scenario.sensor_kinds)
        self.size, self._width = self.lists * self.top, CHARGE + (scenario.battery_energy is not None)
        self.observation_space = gym.spaces.Box(-_LIMIT, _LIMIT, (self.size * self._width,), np.float32)
        self.action_space = gym.spaces.MultiBinary(self.size)

    def view(self, observations: Array) -> tuple[Array, Array]:
        """The ranked observations, and the link at each place (B, lists, top), -1 for none."""
        situation, targets = self._decoder.situation(observations), self.scenario.num_targets
        if self.scenario.blockage:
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

    def action(self, ranked: Any, order: Array, shape: tuple[int, ...]) -> Array:
        """The scenario's own actions. Of more than C links, the best placed are kept."""
        bits = np.empty(order.size, np.uint8)
        read_action(ranked, shape, bits)
        by_place = order.swapaxes(1, 2).reshape(len(order), -1)
        wanted = bits.reshape(order.shape).swapaxes(1, 2).reshape(by_place.shape) & (by_place >= 0)
        episodes, places = np.nonzero(wanted & (wanted.cumsum(axis=1) <= self.scenario.max_connections))
        action = np.zeros((len(order), self._decoder.links), np.int8)
        action[episodes, by_place[episodes, places]] = 1
        return action

    def places(self, views: Array) -> Array:
        """(B, lists, top, values)."""
        return views.reshape(-1, self.lists, self.top, self._width)

    def masks(self, views: Array) -> Array:
        return action_masks(self.places(views)[..., PRESENT].reshape(-1, self.size) > 0)
