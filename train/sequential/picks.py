"""One decision as a sequence of picks.

The open list that misses most information offers its candidates. The network scores each, and stopping scores 0. A
pick shrinks the belief; a stop closes the list. Only reachable sensors are offered, and at most C are picked.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import (
    Array,
    Model,
    Situation,
    copy_matrix,
    information_unit,
    kernel,
    packets_left,
    routine,
    rows_from,
    run_split,
    thread_count,
)

from .dense import dense, stack_layers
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

STOP = CANDIDATES
_SCORER_LAYERS = ["scorer.0", "scorer.2", "scorer.4"]
_BASIC = FEATURES["sequential"]
_EPISODES_PER_THREAD = 24


class Turns(NamedTuple):
    """What the network saw and did in B decisions of at most L turns, for training."""

    length: Array  # (B,) how many turns
    features: Array  # (B, L, CANDIDATES, features)
    offered: Array  # (B, L, CANDIDATES)
    taken: Array  # (B, L) a place, or STOP
    log_probability: Array  # (B,)
    summary: Array  # (B, kinds · features) for the critic: each kind's candidates, averaged before any pick

    @classmethod
    def room(cls, decisions: int, length: int, features: int, kinds: int) -> "Turns":
        offers = (decisions, length, CANDIDATES)
        return cls(
            *(np.empty(decisions, np.int64), np.empty((*offers, features), np.float32), np.empty(offers, bool)),
            *(np.empty(offers[:2], np.int64), np.empty(decisions), np.empty((decisions, kinds * features), np.float32)),
        )


@routine
def _describe(rules: Rules, situation: Situation, first: int, own: int, progress: Progress, rows: Array) -> None:
    row = first + own // len(rules.kinds.rows)
    describe(rules, situation, row, own, progress, rows)
    if rows.shape[1] > _BASIC:
        describe_links(rules, situation, row, own, progress, rows)


@routine
def _take(
    rules: Rules, situation: Situation, first: int, own: int, place: int, progress: Progress, spare: Array
) -> int:
    """Play one turn. Returns the list of the next, or -1."""
    kinds, picked = len(rules.kinds.rows), 0.0
    if place == STOP:
        progress.missing[own] = -math.inf
    else:
        row, sensor = first + own // kinds, progress.candidates[own, place]
        absorb_link(rules, situation, row, sensor, progress.covariance[own // kinds])
        information = situation.precision[row, sensor] * information_unit(
            rules.objective.required, rules.kinds, own % kinds
        )
        progress.picked[own], progress.strongest[own] = (
            progress.picked[own] + 1,
            max(progress.strongest[own], information),
        )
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
    for count in progress.picked:
        picked += count
    return neediest_list(rules, progress) if picked < rules.objective.slots else -1


@routine
def _score(features: Array, layers: tuple[Array, ...], hidden: Array) -> float:
    inputs = features
    for depth in range(len(layers) - 1):
        dense(inputs, layers[depth], hidden[depth])
        inputs = hidden[depth]
        for unit in range(len(inputs)):
            inputs[unit] = max(inputs[unit], np.float32(0))
    dense(inputs, layers[-1], rows_from(hidden[-1], 0, 1))
    return hidden[-1, 0]


@routine
def _sample(scores: Array, draw: float) -> tuple[int, float]:
    """A place with the softmax's probability, for a uniform draw, and the logarithm of that probability."""
    highest, total, taken = 0.0, 0.0, STOP
    for score in scores:
        highest = max(highest, score)
    for place in range(len(scores)):
        scores[place] = math.exp(scores[place] - highest)
        total += scores[place]
    left = draw * total
    for place in range(len(scores)):
        if scores[place] > 0 and left >= 0:
            taken, left = place, left - scores[place]
    return taken, math.log(scores[taken] / total)


@kernel
def _choose(
    rules: Rules,
    situation: Situation,
    spare: Array,
    layers: tuple[Array, ...],
    draws: Array,
    turns: Turns,
    chosen: Array,
    start: int,
    stop: int,
) -> None:
    """Fill chosen (rows, M) for some episodes. With draws (B, L), the picks are sampled and recorded in turns."""
    size, kinds, targets, width = (
        len(rules.objective.required),
        len(rules.kinds.rows),
        len(chosen) // len(spare),
        len(layers[0]) - 1,
    )
    of_lists, candidates = np.empty((4, targets * kinds)), np.empty((targets * kinds, CANDIDATES), np.int64)
    progress = Progress(np.empty((targets, size, size)), candidates, of_lists[0], of_lists[1], of_lists[2], of_lists[3])
    unrecorded, scores = np.empty((CANDIDATES, width), np.float32), np.empty(STOP + 1)
    hidden, sampling = np.empty((len(layers), layers[0].shape[1]), np.float32), len(draws) > 0
    for episode in range(start, stop):
        first, turn, log_probability = episode * targets, 0, 0.0
        for own in range(targets * kinds):
            copy_matrix(
                rules.objective.required, situation.covariance[first + own // kinds], progress.covariance[own // kinds]
            )
            shortlist(rules, situation, first + own // kinds, own, progress)
        own = neediest_list(rules, progress)
        if sampling:
            turns.summary[episode].fill(0.0)
            for each in range(targets * kinds):
                _describe(rules, situation, first, each, progress, unrecorded)
                for place in range(CANDIDATES):
                    for column in range(width if candidates[each, place] >= 0 else 0):
                        turns.summary[episode, each % kinds * width + column] += unrecorded[place, column] / (
                            CANDIDATES * targets
                        )
        while own >= 0:
            rows, taken = turns.features[episode, turn] if sampling else unrecorded, STOP
            _describe(rules, situation, first, own, progress, rows)
            scores[STOP] = 0.0
            for place in range(CANDIDATES):
                scores[place] = _score(rows[place], layers, hidden) if candidates[own, place] >= 0 else -math.inf
                taken = place if scores[place] > scores[taken] else taken
                if sampling:
                    turns.offered[episode, turn, place] = candidates[own, place] >= 0
            if sampling:
                taken, logarithm = _sample(scores, draws[episode, turn])
                turns.taken[episode, turn], log_probability = taken, log_probability + logarithm
            if taken != STOP:
                chosen[first + own // kinds, candidates[own, taken]] = True
            own, turn = _take(rules, situation, first, own, taken, progress, spare[episode]), turn + 1
        if sampling:
            turns.length[episode], turns.log_probability[episode] = turn, log_probability


class Picker:
    """A policy in a scenario. ``batteries`` says whether it was trained with them."""

    def __init__(self, policy: str, model: Model, batteries: bool) -> None:
        site, self._policy, self._model = model.site, policy, model
        channel = model.channel if batteries else model.channel._replace(battery_energy=np.inf)
        self._rules = Rules(
            model.objective,
            model.kinds,
            channel,
            site.centre,
            site.sensing_range,
            model.scales.horizon,
            model.process.noise,
        )
        self.length = model.objective.slots + site.targets * len(model.kinds.rows)  # the most turns of a decision

    def room(self, decisions: int) -> Turns:
        return Turns.room(decisions, self.length, FEATURES[self._policy], len(self._model.kinds.rows))

    def use(self, weights: dict[str, Array]) -> None:
        self._layers = stack_layers(weights, _SCORER_LAYERS)

    def choose(self, situation: Situation, draws: Array | None = None, turns: Turns | None = None) -> Array:
        """The best links (rows, M), or with uniform draws (B, length), sampled ones that are recorded in turns."""
        if self._policy == "links":  # it counts on a link's mean precision
            situation = situation._replace(precision=situation.precision * np.maximum(situation.delivery, 1e-6))
        spare, chosen = packets_left(self._model, situation), np.zeros_like(situation.reachable)
        if draws is None or turns is None:
            draws, turns = np.empty((0, 0)), self.room(0)
        work = partial(_choose, self._rules, situation, spare, self._layers, draws, turns, chosen)
        run_split(work, len(spare), thread_count(len(spare) // _EPISODES_PER_THREAD))
        return chosen
