"""The best of a sensor's choices, on average, if it is left to chance which of its modes are on offer.

The modes fall into *pools*. In each QI, every pool offers exactly one of its modes, whatever the others offer. The
combinations are never listed: a mode is the best on offer if it is offered, and no other pool offers a better one.
"""

import math
from typing import NamedTuple

from ..compiler.jit import inline
from ..model.types import Array
from ..solving.mdp import SILENCE

FAR = 36.0  # temperatures. A choice that costs this much more than the best has a weight that rounding would lose
_ROUNDING = 1e-13  # of a pool's chances, which sum to 1


class Choices(NamedTuple):
    """Room for weighing the choices of one state, with J modes in R pools."""

    costs: Array  # (1 + J,) to the end, with silence first
    sending: Array  # (J,) the chance that each mode is taken
    order: Array  # (J,) the modes from the cheapest to the dearest, as they were last sorted
    left: Array  # (R,) the chance that each pool offers none of the modes so far


@inline
def _sort_modes(choices: Choices) -> None:
    """Sort by insertion, which is quick, as neighbouring states have nearly the same order."""
    for start in range(1, len(choices.order)):
        mode = choices.order[start]
        at = start
        while at and choices.costs[1 + choices.order[at - 1]] > choices.costs[1 + mode]:
            choices.order[at] = choices.order[at - 1]
            at -= 1
        choices.order[at] = mode


@inline
def weigh_offers(on_offer: Array, pool: Array, temperature: float, choices: Choices) -> float:
    """Return the expected cost of the better of silence and the best mode on offer, and write ``sending``.

    Args:
        on_offer: (J,) The chance that each mode is offered.
        pool: (J,) That of each mode.
        temperature: How soft the choice between silence and that mode is.
    """
    _sort_modes(choices)
    choices.sending.fill(0.0)
    choices.left.fill(1.0)
    silence = choices.costs[SILENCE]
    saved = 0.0
    none_so_far = 1.0
    for mode in choices.order:
        saving = silence - choices.costs[1 + mode]
        if not saving > -FAR * temperature:
            break
        own = pool[mode]
        in_other_pools = none_so_far / choices.left[own]
        is_best = in_other_pools * on_offer[mode]
        if saving >= FAR * temperature:
            choices.sending[mode] = is_best
            saved += is_best * saving
        else:
            odds = math.exp(saving / temperature)
            choices.sending[mode] = is_best * odds / (1 + odds)
            saved += is_best * temperature * math.log1p(odds)
        choices.left[own] -= on_offer[mode]
        if choices.left[own] < _ROUNDING:
            break
        none_so_far = in_other_pools * choices.left[own]
    return silence - saved
