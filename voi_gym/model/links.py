"""A scheduler's view of the model: links, each with rows, a price and a chance of arriving.

Agents do not know which parts made a link. Links that share their rows form a group, which the filter and the searches
fuse at once. A linear kind is one group, and any other sensor is a group of its own.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import helper, kernel, routine
from ..compiler.notice import announced
from .battery import packets_shown
from .filter import absorb, copy_matrix
from .objective import cost, uncertainty
from .types import Array, Groups, Model, Objective, Situation

PLENTY = 2**31  # the packets of a battery that cannot run out
MOST_PATTERNS = 2**22  # of losses, for one target's expected cost
_NEGLIGIBLE = 1e-18  # patterns that are less likely are left out


class Offer(NamedTuple):
    """One target's decision: its prior, and a link to each of M sensors.

    From ``offers_in``, each array has a further first axis, with a row for each target of a situation.
    """

    prior: Array  # (K, K)
    groups: Groups
    reachable: Array  # (M,)
    group: Array  # (M,)
    precision: Array  # (M,)
    price: Array  # (M,)
    delivery: Array  # (M,)


def offers_in(situation: Situation, prices: Array) -> Offer:
    """Return what a kernel needs of a situation, with these prices (rows, M) on the links."""
    groups = Groups(situation.group_rows, situation.group_matrix, situation.group_information)
    return Offer(
        situation.covariance,
        groups,
        situation.reachable,
        situation.group,
        situation.precision,
        prices,
        situation.delivery,
    )


@helper
def offer_of(offers: Offer, row: int) -> Offer:
    """Return one target's offer, from those of a whole situation."""
    groups = offers.groups
    shared = row if len(offers.groups.matrix) > 1 else 0
    return Offer(
        offers.prior[row],
        Groups(groups.rows, groups.matrix[shared], groups.information[shared]),
        offers.reachable[row],
        offers.group[row],
        offers.precision[row],
        offers.price[row],
        offers.delivery[row],
    )


def rows_of(situation: Situation, rows: Array) -> Situation:
    """Return some rows of a situation."""
    shared = ["group_rows", *(("group_matrix", "group_information") if len(situation.group_matrix) == 1 else ())]
    return Situation(**{name: each if name in shared else each[rows] for name, each in situation._asdict().items()})


@routine
def _over_losses(objective: Objective, offer: Offer, sent: Array, covariances: Array, path: Array) -> float:
    """Return the expected uncertainty after the packets in ``sent``, or NaN if there are too many patterns of losses.

    It walks the tree of those patterns depth first. ``covariances`` and ``path`` are its stack, and ``path`` has the
    next packet and the chance of each open branch.
    """
    copy_matrix(objective.required, offer.prior, covariances[0])
    path[0, 0] = 0
    path[0, 1] = 1.0
    top = 0
    total = 0.0
    for _ in range(2 * MOST_PATTERNS):
        packet = int(path[top, 0])
        chance = path[top, 1]
        left = uncertainty(objective, covariances[top])
        if packet == len(sent) or left == 0 or chance < _NEGLIGIBLE:  # further packets change nothing
            total += chance * left
            top -= 1
            if top < 0:
                return total
            continue
        sensor = sent[packet]
        copy_matrix(objective.required, covariances[top], covariances[top + 1])
        absorb(objective.required, offer.groups, offer.group[sensor], offer.precision[sensor], covariances[top + 1])
        path[top, 0] = packet + 1
        path[top, 1] = chance * (1 - offer.delivery[sensor])
        path[top + 1, 0] = packet + 1
        path[top + 1, 1] = chance * offer.delivery[sensor]
        top += 1
    return np.nan


@helper
def expected_uncertainty(objective: Objective, offer: Offer, chosen: Array) -> float:
    """Return the uncertainty that ``chosen`` (M,) leaves on average over the losses. NaN means too many patterns."""
    sent = np.empty(len(chosen), np.int64)
    count = 0
    size = len(objective.required)
    for sensor in range(len(chosen)):
        if chosen[sensor]:
            sent[count] = sensor
            count += 1
    return _over_losses(objective, offer, sent[:count], np.empty((count + 1, size, size)), np.empty((count + 1, 2)))


@announced("expected_cost")
@kernel
def _expected_costs(objective: Objective, offers: Offer, rows: Array, chosen: Array, costs: Array) -> None:
    for at, row in enumerate(rows):
        power = 0.0
        for sensor in range(chosen.shape[1]):
            power += offers.price[row, sensor] * chosen[at, sensor]
        left = expected_uncertainty(objective, offer_of(offers, row), chosen[at])
        costs[at] = cost(objective, left, power)


def expected_costs(objective: Objective, situation: Situation, chosen: Array, rows: Array) -> Array:
    """Return the expected cost of each row of ``chosen`` (…, M) booleans, in these rows of the situation."""
    costs = np.empty(len(chosen))
    _expected_costs(objective, offers_in(situation, situation.power), rows, chosen, costs)
    return costs


def packets_left(model: Model, situation: Situation) -> Array:
    """Return how many targets can use each column of links in this QI, as (E, L). A reachable link allows one."""
    first = slice(None, None, model.site.targets)
    if model.site.sharers < model.site.targets or np.isinf(model.radio.battery_energy):  # no battery is shared
        return np.full(situation.power[first].shape, PLENTY)
    return packets_shown(model.radio, situation.power[first], situation.energy[first]).clip(1, PLENTY).astype(np.int64)
