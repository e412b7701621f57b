"""One decision as a sequence of picks.

The open kind that misses most information offers its candidates. The network scores each, and stopping
scores 0. A pick shrinks the belief; a stop closes the kind. Only reachable sensors are ever offered, and the
sequence ends at C picks. It is recorded as sensor indices, with M for a stop and for the unused end.
"""

import math
from typing import NamedTuple

import numpy as np

from voi_gym.model.filter import absorb, copy_matrix
from voi_gym.model.jit import helper, kernel, routine
from voi_gym.model.ranking import information_unit
from voi_gym.model.types import Array, Model, Situation

from .dense import dense
from .features import CANDIDATES, NUM_FEATURES, Progress, Rules, describe, neediest_kind, shortlist

STOP = CANDIDATES
SCORER_LAYERS = ["scorer.0", "scorer.2", "scorer.4"]


class Turns(NamedTuple):
    """The P turns of a batch of recorded decisions."""

    features: Array  # (P, CANDIDATES, NUM_FEATURES)
    offered: Array  # (P, CANDIDATES + 1) booleans; the last is the stop
    taken: Array  # (P,)
    decision: Array  # (P,) the row of the batch


def rules_of(model: Model) -> Rules:
    site = model.site
    return Rules(model.objective, model.kinds, model.channel, site.centre, site.sensing_range, model.scales.horizon)


def sequence_length(rules: Rules) -> int:
    return rules.objective.slots + len(rules.kinds.rows)


def to_action(sequences: Array, num_sensors: int) -> Array:
    """The environment's actions (N, M) for sequences (N, length)."""
    marked = np.zeros((len(sequences), num_sensors + 1), np.int8)
    np.put_along_axis(marked, sequences, 1, axis=1)
    return marked[:, :num_sensors]


@helper
def _new_progress(size: int, kinds: int) -> Progress:
    per_kind = np.empty((4, kinds))
    candidates = np.empty((kinds, CANDIDATES), np.int64)
    return Progress(np.empty((size, size)), candidates, per_kind[0], per_kind[1], per_kind[2], per_kind[3])


@routine
def _begin(rules: Rules, situation: Situation, slot: int, progress: Progress) -> int:
    """Returns the kind of the first turn, or -1."""
    copy_matrix(rules.objective.required, situation.covariance[slot], progress.covariance)
    for kind in range(len(progress.missing)):
        shortlist(rules, situation, slot, kind, progress)
    return neediest_kind(rules, progress)


@routine
def _take(rules: Rules, situation: Situation, slot: int, kind: int, place: int, progress: Progress) -> int:
    """Play one turn. Returns the kind of the next, or -1."""
    required, left, picked = rules.objective.required, 0, 0.0
    if place != STOP:
        precision = situation.precision[slot, progress.candidates[kind, place]]
        absorb(required, rules.kinds, kind, precision, progress.covariance)
        progress.candidates[kind, place] = -1
        progress.picked[kind] += 1
        progress.strongest[kind] = max(
            progress.strongest[kind], precision * information_unit(required, rules.kinds, kind)
        )
        for sensor in progress.candidates[kind]:
            left += sensor >= 0
    if left == 0:
        progress.missing[kind] = -math.inf
    for count in progress.picked:
        picked += count
    return neediest_kind(rules, progress) if picked < rules.objective.slots else -1


@routine
def _score(features: Array, layers: tuple[Array, ...], hidden: Array) -> float:
    inputs = features
    for depth in range(len(layers) - 1):
        dense(inputs, layers[depth], hidden[depth])
        inputs = hidden[depth]
        for unit in range(len(inputs)):
            inputs[unit] = max(inputs[unit], np.float32(0))
    dense(inputs, layers[-1], hidden[-1, :1])
    return hidden[-1, 0]


@kernel
def _choose(rules: Rules, situation: Situation, layers: tuple[Array, ...], noise: Array, sequences: Array) -> None:
    progress = _new_progress(len(rules.objective.required), len(rules.kinds.rows))
    rows = np.empty((CANDIDATES, NUM_FEATURES), np.float32)
    hidden = np.empty((len(layers), layers[0].shape[1]), np.float32)
    for slot in range(len(sequences)):
        kind, turn = _begin(rules, situation, slot, progress), 0
        while kind >= 0:
            describe(rules, situation, slot, kind, progress, rows)
            taken, best = STOP, noise[slot, turn, STOP]
            for place in range(CANDIDATES):
                if progress.candidates[kind, place] >= 0:
                    score = _score(rows[place], layers, hidden) + noise[slot, turn, place]
                    if score > best:
                        taken, best = place, score
                        sequences[slot, turn] = progress.candidates[kind, place]
            kind, turn = _take(rules, situation, slot, kind, taken, progress), turn + 1


def choose(rules: Rules, situation: Situation, layers: tuple[Array, ...], noise: Array) -> Array:
    """Sequences (N, length). noise (N, length, CANDIDATES + 1) is Gumbel to sample, or zero for the best."""
    sequences = np.full(noise.shape[:2], situation.power.shape[1], np.int64)
    _choose(rules, situation, layers, noise, sequences)
    return sequences


@kernel
def _replay(rules: Rules, situation: Situation, sequences: Array, turns: Turns) -> int:
    features, offered, taken, decision = turns
    progress, row = _new_progress(len(rules.objective.required), len(rules.kinds.rows)), 0
    for slot in range(len(sequences)):
        kind, turn = _begin(rules, situation, slot, progress), 0
        while kind >= 0:
            describe(rules, situation, slot, kind, progress, features[row])
            decision[row] = slot
            for place in range(CANDIDATES):
                offered[row, place] = progress.candidates[kind, place] >= 0
                if progress.candidates[kind, place] == sequences[slot, turn]:
                    taken[row] = place
            kind, turn, row = _take(rules, situation, slot, kind, taken[row], progress), turn + 1, row + 1
    return row


def replay(rules: Rules, situation: Situation, sequences: Array) -> Turns:
    """What the network saw at each turn of these sequences."""
    most = sequences.size
    features = np.zeros((most, CANDIDATES, NUM_FEATURES), np.float32)
    turns = Turns(features, np.ones((most, STOP + 1), bool), np.full(most, STOP, np.int64), np.empty(most, np.int64))
    count = _replay(rules, situation, sequences, turns)
    return Turns(*(array[:count] for array in turns))


@kernel
def _summarise(rules: Rules, situation: Situation, summary: Array) -> None:
    kinds = len(rules.kinds.rows)
    progress = _new_progress(len(rules.objective.required), kinds)
    rows = np.empty((CANDIDATES, NUM_FEATURES), np.float32)
    for slot in range(len(summary)):
        _begin(rules, situation, slot, progress)
        for kind in range(kinds):
            rows.fill(0.0)
            describe(rules, situation, slot, kind, progress, rows)
            for place in range(CANDIDATES):
                for column in range(NUM_FEATURES):
                    summary[slot, kind * NUM_FEATURES + column] += rows[place, column] / CANDIDATES


def summarise(rules: Rules, situation: Situation) -> Array:
    """For the critic: (N, kinds · NUM_FEATURES), each kind's candidates averaged before any pick."""
    summary = np.zeros((len(situation.step), len(rules.kinds.rows) * NUM_FEATURES), np.float32)
    _summarise(rules, situation, summary)
    return summary
