"""Dealing the slots and the batteries of a fleet to its targets, for the rules that only rank each target's sensors."""

import numpy as np

from voi_gym.agents.kit import Array, Model, Situation, packets_left

_NEVER = 2**62  # the turn of a link that is out of reach


def within_batteries(model: Model, situation: Situation, chosen: Array) -> Array:
    """Return ``chosen`` (rows, M) without the links that a battery cannot pay for after those of earlier targets."""
    links = chosen.reshape(-1, model.site.targets, chosen.shape[1])
    return (links & (links.cumsum(axis=1) <= packets_left(model, situation)[:, None])).reshape(chosen.shape)


def deal(model: Model, situation: Situation, score: Array, count: int) -> Array:
    """Deal ``count`` slots to the targets in turn, and return the chosen links (rows, L).

    Each target takes its reachable sensor that scores highest of those left, and ties go to the lower index. The first
    turn passes on from QI to QI. Targets that share no sensor need no turns, and the best of all their links are taken.
    """
    sensors = len(model.site.kind)
    sharers = model.site.sharers
    reachable = situation.reachable.reshape(-1, sensors)
    best = np.argsort(np.where(reachable, -score.reshape(-1, sensors), np.inf), axis=1, kind="stable")[:, :count]
    taken = np.take_along_axis(reachable, best, axis=1)
    if sharers > 1:
        seat = (np.arange(len(best)) - (situation.step - 1) * count) % sharers  # 0 for the target that begins
        turns = np.where(taken, np.arange(best.shape[1]) * sharers + seat[:, None], _NEVER)
        turns = turns.reshape(len(best) // sharers, -1)
        last_turn = np.sort(turns, axis=1)[:, :count][:, -1:]
        taken &= (turns <= last_turn).reshape(best.shape)
    chosen = np.zeros_like(reachable)
    np.put_along_axis(chosen, best, taken, axis=1)
    if sharers > 1:
        return within_batteries(model, situation, chosen)
    return chosen.reshape(situation.reachable.shape)
