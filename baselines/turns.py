"""How rules that rank each target's sensors share the slots and the batteries of a fleet."""

import numpy as np

from voi_gym.agents.kit import Array, Model, Situation, packets_left

_NEVER = 2**62


def within_batteries(model: Model, situation: Situation, chosen: Array) -> Array:
    """Chosen (rows, M), less the links that a battery cannot pay for after those of earlier targets."""
    links = chosen.reshape(-1, model.site.targets, chosen.shape[1])
    return (links & (links.cumsum(axis=1) <= packets_left(model, situation)[:, None])).reshape(chosen.shape)


def deal(model: Model, situation: Situation, score: Array, count: int) -> Array:
    """Deal ``count`` slots to the targets in turn. Each takes its reachable sensor that scores highest of those left.

    Ties go to the lower index. The turn passes on from QI to QI. Plants share no sensor, so they need no turns, and the
    best of all their sensors are taken.
    """
    sensors = len(model.site.kind)
    takers, reachable = model.site.sharers, situation.reachable.reshape(-1, sensors)
    best = np.argsort(np.where(reachable, -score.reshape(-1, sensors), np.inf), axis=1, kind="stable")[:, :count]
    taken = np.take_along_axis(reachable, best, axis=1)
    if takers > 1:
        seat = (np.arange(len(best)) - (situation.step - 1) * count) % takers
        turn = np.where(taken, np.arange(best.shape[1]) * takers + seat[:, None], _NEVER).reshape(
            len(best) // takers, -1
        )
        taken &= (turn <= np.sort(turn, axis=1)[:, :count][:, -1:]).reshape(best.shape)
    chosen = np.zeros_like(reachable)
    np.put_along_axis(chosen, best, taken, axis=1)
    return within_batteries(model, situation, chosen) if takers > 1 else chosen.reshape(situation.reachable.shape)
