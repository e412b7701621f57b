"""PPO's clipped loss for recorded picks, and its gradient.

The features are computed once, when the picks are made. A decision's log-probability and entropy are sums over its
turns.
"""

import math
from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, kernel, lean_kernel, run_split, thread_count

from .features import CANDIDATES
from .network import Weights, backward, forward
from .picks import STOP, Turns

_PART = 64  # decisions whose rows fit in the processor's cache; parts are summed in order, whatever the threads
_VALUE_WEIGHT = 0.5
SMALL_SLOPE = 0.05  # rows with less are sampled in proportion to their slope, and then count with this one


class Terms(NamedTuple):
    clip_range: float
    entropy_weight: float


@lean_kernel
def _gather(turns: Turns, decisions: Array, rows: Array) -> int:
    """Copy the features of every offered candidate into rows. Returns how many."""
    count = 0
    for decision in decisions:
        for turn in range(turns.length[decision]):
            for place in range(CANDIDATES):
                if turns.offered[decision, turn, place]:
                    source, target = turns.features[decision, turn, place], rows[count]
                    for column in range(len(source)):
                        target[column] = source[column]
                    count += 1
    return count


@kernel
def _slopes(
    turns: Turns, decisions: Array, advantages: Array, terms: Terms, scores: Array, slopes: Array, sums: Array
) -> None:
    """The loss's slope in each score. sums gets the entropy and policy losses, the divergence and the clipped count."""
    row, by_choice = 0, np.empty(len(scores))
    for at, decision in enumerate(decisions):
        begin, log_probability = row, 0.0
        for turn in range(turns.length[decision]):
            first, picked, highest = row, -1, 0.0
            for place in range(CANDIDATES):
                if turns.offered[decision, turn, place]:
                    picked, highest, row = (
                        row if place == turns.taken[decision, turn] else picked,
                        max(highest, scores[row]),
                        row + 1,
                    )
            stopping = total = math.exp(-highest)
            for each in range(first, row):
                by_choice[each] = math.exp(scores[each] - highest)
                total += by_choice[each]
            normaliser = highest + math.log(total)
            entropy = stopping / total * normaliser
            for each in range(first, row):
                entropy -= by_choice[each] / total * (scores[each] - normaliser)
            for each in range(first, row):
                probability = by_choice[each] / total
                slopes[each] = terms.entropy_weight * probability * (scores[each] - normaliser + entropy)
                by_choice[each] = (each == picked) - probability
            log_probability += (0.0 if turns.taken[decision, turn] == STOP else scores[picked]) - normaliser
            sums[0] -= entropy
        change = log_probability - turns.log_probability[decision]
        ratio = math.exp(min(change, 30.0))
        gain, clipped = (
            advantages[at] * ratio,
            advantages[at] * min(max(ratio, 1 - terms.clip_range), 1 + terms.clip_range),
        )
        sums[1], sums[2], sums[3] = (
            sums[1] - min(gain, clipped),
            sums[2] + ratio - 1 - change,
            sums[3] + (abs(ratio - 1) > terms.clip_range),
        )
        for each in range(begin, row if gain <= clipped else begin):
            slopes[each] -= gain * by_choice[each]


def _of_part(
    weights: Weights, turns: Turns, decisions: Array, advantages: Array, terms: Terms
) -> tuple[Weights, Array]:
    rows = np.empty((turns.length[decisions].sum() * CANDIDATES, turns.features.shape[3]), np.float32)
    values, sums = forward(weights, "scorer", rows[: _gather(turns, decisions, rows)]), np.zeros(4)
    slopes = np.empty(len(values[0]), np.float32)
    _slopes(turns, decisions, advantages, terms, values[-1][:, 0], slopes, sums)
    sizes = np.abs(slopes)  # most are tiny, and the gradient takes twice as long for a row as its score does
    kept = np.flatnonzero(
        np.diff(np.floor(0.5 + np.cumsum(np.minimum(sizes / SMALL_SLOPE, 1), dtype=float)), prepend=0)
    )
    raised = np.copysign(np.maximum(sizes[kept], SMALL_SLOPE), slopes[kept])
    return backward(weights, "scorer", [each.take(kept, axis=0) for each in values], raised[:, None]), sums


def gradient_of(
    weights: Weights, turns: Turns, decisions: Array, advantages: Array, returns: Array, terms: Terms
) -> tuple[Weights, dict[str, float]]:
    """For one minibatch, with the figures that Stable-Baselines3 logs. The advantages and returns are its own."""
    count, parts = len(decisions), dict[int, tuple[Weights, Array]]()
    if count > 1:
        advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)

    def work(first: int, last: int) -> None:
        for part in range(first, last):
            own = slice(part * _PART, (part + 1) * _PART)
            parts[part] = _of_part(weights, turns, decisions[own], advantages[own], terms)

    run_split(work, total := math.ceil(count / _PART), thread_count(total))
    gradients, sums = zip(*(parts[part] for part in range(total)), strict=True)
    gradient = {name: np.sum([each[name] for each in gradients], axis=0) / count for name in gradients[0]}
    values = forward(weights, "critic", turns.summary[decisions])
    errors = values[-1] - returns[:, None].astype(np.float32)
    gradient |= backward(weights, "critic", values, 2 * _VALUE_WEIGHT / count * errors)
    names = ("entropy_loss", "policy_gradient_loss", "approx_kl", "clip_fraction")
    return gradient, dict(zip(names, np.sum(sums, axis=0) / count, strict=True)) | {
        "value_loss": float(np.square(errors).mean())
    }
