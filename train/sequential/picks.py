"""The turns of the policies ``sequential`` and ``links``.

Each kind of each target has a list of reachable candidates, and some *missing information*, which is what that kind
must still add to meet the requirements. In a turn, the open list that misses most offers its candidates. A pick shrinks
the belief, and a stop closes the list. The turns end when all lists are closed, or C sensors are picked.
"""

import math
from collections.abc import Iterator

import numpy as np

from voi_gym.compiler.jit import inline, lean_kernel, routine
from voi_gym.compiler.notice import announced
from voi_gym.engine.link_decoder import LinkDecoder
from voi_gym.model.links import packets_left
from voi_gym.model.types import Situation
from voi_gym.tools.arrays import Array
from voi_gym.tracking.information import information_unit
from voi_gym.tracking.model import tracking_of

from .features import (
    CANDIDATES,
    FEATURES,
    Progress,
    Rules,
    absorb_link,
    describe,
    describe_links,
    neediest_list,
    shortlist,
)
from .turns import STOP, Decisions

_BASIC = FEATURES["sequential"]
_OVER = -1  # in place of a list, for a decision that is complete


@inline
def _of_episode(batch: Progress, at: int) -> Progress:
    """Return one episode's part of a batch's progress, as views."""
    return Progress(
        batch.covariance[at],
        batch.candidates[at],
        batch.missing[at],
        batch.picked[at],
        batch.strongest[at],
        batch.reserve[at],
    )


@routine
def _pick(
    rules: Rules, situation: Situation, row: int, own: int, sensor: int, progress: Progress, spare: Array
) -> None:
    """Take a sensor's reading into the belief, and take the sensor off its list. A spent battery leaves all lists."""
    kinds = len(rules.kinds.rows)
    absorb_link(rules, situation, row, sensor, progress.covariance[own // kinds])
    unit = information_unit(rules.objective.required, rules.kinds, own % kinds)
    progress.picked[own] += 1
    progress.strongest[own] = max(progress.strongest[own], situation.precision[row, sensor] * unit)
    spare[sensor] -= 1
    for other in range(len(progress.missing)):
        if other == own or spare[sensor] == 0:
            left = 0
            for at in range(CANDIDATES):
                if progress.candidates[other, at] == sensor:
                    progress.candidates[other, at] = -1
                left += progress.candidates[other, at] >= 0
            if left == 0:
                progress.missing[other] = -math.inf


@inline
def _row(rules: Rules, progress: Progress, episode: int, own: int) -> int:
    """Return the row of the situation that holds this list's target."""
    return episode * len(progress.covariance) + own // len(rules.kinds.rows)


@announced("the inputs of trained policies")
@lean_kernel
def _begin(rules: Rules, situation: Situation, batch: Progress, lists: Array) -> None:
    """Fill all lists with candidates, and write the list of each episode's first turn into ``lists``."""
    for episode in range(len(lists)):
        progress = _of_episode(batch, episode)
        for own in range(len(progress.missing)):
            shortlist(rules, situation, _row(rules, progress, episode, own), own, progress)
        lists[episode] = neediest_list(rules, progress)


@announced("the inputs of trained policies")
@lean_kernel
def _offer(rules: Rules, situation: Situation, batch: Progress, lists: Array, features: Array, offered: Array) -> None:
    """Write the features of the candidates in each episode's present list, and mark the places that hold one."""
    for episode, own in enumerate(lists):
        if own != _OVER:
            progress = _of_episode(batch, episode)
            row = _row(rules, progress, episode, own)
            describe(rules, situation, row, own, progress, features[episode])
            if features.shape[2] > _BASIC:
                describe_links(rules, situation, row, own, progress, features[episode])
            for place in range(CANDIDATES):
                offered[episode, place] = progress.candidates[own, place] >= 0


@lean_kernel
def _take(
    rules: Rules, situation: Situation, batch: Progress, lists: Array, choices: Array, spare: Array, chosen: Array
) -> None:
    """Carry out each episode's choice, and write the list of its next turn into ``lists``."""
    for episode, own in enumerate(lists):
        if own != _OVER:
            progress = _of_episode(batch, episode)
            picked = 0.0
            if choices[episode] == STOP:
                progress.missing[own] = -math.inf
            else:
                row = _row(rules, progress, episode, own)
                sensor = progress.candidates[own, choices[episode] - 1]
                chosen[row, sensor] = True
                _pick(rules, situation, row, own, sensor, progress, spare[episode])
            for count in progress.picked:
                picked += count
            lists[episode] = neediest_list(rules, progress) if picked < rules.objective.slots else _OVER


class SensorDecisions(Decisions):
    """The decisions in tracking, where each kind of each target has a list of candidates.

    Args:
        policy: ``sequential`` or ``links``.
        decoder: The scenario's decoder.
        situation: The episodes' observations, decoded.
        batteries: Whether the policy looks at the batteries.
    """

    def __init__(self, policy: str, decoder: LinkDecoder, situation: Situation, batteries: bool) -> None:
        model = decoder.model
        site = model.site
        radio = model.radio if batteries else model.radio._replace(battery_energy=np.inf)
        if policy == "links":  # it counts on a link's mean precision
            situation = situation._replace(precision=situation.precision * np.maximum(situation.delivery, 1e-6))
        self._spare = packets_left(model, situation)
        self.chosen = np.zeros_like(situation.reachable)
        count = len(self._spare)
        self._kinds = len(model.kinds.rows)
        lists = site.targets * self._kinds
        self._progress = Progress(
            situation.covariance.reshape(count, site.targets, *situation.covariance.shape[1:]).copy(),
            np.empty((count, lists, CANDIDATES), np.int64),
            *np.empty((4, count, lists)),
        )
        rules = Rules(
            model.objective,
            model.kinds,
            radio,
            site.centre,
            site.sensing_range,
            model.scales.horizon,
            tracking_of(decoder.scenario).process.noise,
        )
        self._state = (rules, situation, self._progress)
        self._lists = np.empty(count, np.int64)
        self._features = np.empty((count, CANDIDATES, FEATURES[policy]), np.float32)
        _begin(*self._state, self._lists)

    def _offers(self, lists: Array) -> Array:
        """Work out the features of these lists (E,), and return which places (E, CANDIDATES) hold a candidate."""
        offered = np.zeros(self._features.shape[:2], bool)
        _offer(*self._state, lists, self._features, offered)
        return offered

    def summary(self) -> Array:
        count, lists = self._progress.missing.shape
        width = self._features.shape[2]
        sums = np.zeros((count, self._kinds, width), np.float32)
        for own in range(lists):
            self._features.fill(0.0)
            self._offers(np.full(count, own))
            sums[:, own % self._kinds] += np.einsum("bcf->bf", self._features)
        return sums.reshape(count, -1) / (CANDIDATES * lists // self._kinds)

    def turns(self) -> Iterator[tuple[Array, Array]]:
        while True:
            offered = self._offers(self._lists)
            yield self._features.reshape(offered.size, -1).compress(offered.ravel(), axis=0), offered
            if (self._lists == _OVER).all():
                return

    def take(self, choices: Array) -> None:
        _take(*self._state, self._lists, choices, self._spare, self.chosen)
