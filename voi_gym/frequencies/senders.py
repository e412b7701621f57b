"""One sensor on several frequencies, as the ``Sender`` that dynamic programming solves."""

import numpy as np

from ..conditions.conditions import MOST_CONDITIONS
from ..loops.sender import Sender
from ..model.types import Array
from .merging import MergedChain, merged_chain


def _with_chain(sender: Sender, transition: Array, start: Array, chance: Array, frequencies: Array) -> Sender:
    """Return the sender with another chain, whose modes have these chances, and the units of these frequencies."""
    return sender._replace(
        chances=np.tile(chance, (len(sender.chances), 1, 1)),
        prices=sender.prices[frequencies],
        energy=sender.energy[frequencies],
        harvest=np.full(len(start), sender.harvest[0]),
        weight=np.full(len(start), sender.weight[0]),
        lag=np.full(len(start), sender.lag[0]),
        transition=np.ascontiguousarray(transition),
        start=np.ascontiguousarray(start),
        pool=np.zeros(len(frequencies), np.int64),
    )


def merged_sender(sender: Sender, chain: MergedChain, frequencies: Array) -> Sender:
    """Return a sender of single links as one of their merged chain. Each mode stands for one of these frequencies."""
    return _with_chain(sender, chain.transition, chain.start, chain.chance, frequencies)


def best_of_each_kind(transition: Array, start: Array, chance: Array, kinds: Array) -> list[MergedChain]:
    """Return, for each kind by itself, the merged chain of its links."""
    chances = (chance[:, kinds == kind] for kind in range(kinds.max() + 1))
    return [merged_chain(transition, start, own, np.zeros(own.shape[1], int), MOST_CONDITIONS) for own in chances]


def drawn_sender(sender: Sender, kinds: Array) -> Sender:
    """Return a sender of single links, whose levels are drawn anew, as one that has no conditions.

    Each kind of frequency is a pool, with a mode for each chance that its best link can have. One of those is on offer.
    """
    chains = best_of_each_kind(sender.transition, sender.start, sender.chances[0], kinds)
    pool = np.repeat(np.arange(len(chains)), [len(chain.start) for chain in chains])
    first = np.unique(kinds, return_index=True)[1]
    chance = np.concatenate([chain.chance for chain in chains]).T
    on_offer = np.hstack([[chain.start, chain.transition[0]] for chain in chains])
    return _with_chain(sender, np.ones((1, 1)), np.ones(1), chance, first[pool])._replace(pool=pool, on_offer=on_offer)
