"""Pareto fronts: for each group and each count, the sets of sensors that no cheaper set outdoes in precision.

The posterior depends on a group's sensors only through their summed precision, and more is never worse. So
some optimal schedule takes a set from each group's front.
"""

from typing import Any, NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, Offer
from voi_gym.compiler.jit import helper, inline, routine

EMPTY_SET = 0


class Fronts(NamedTuple):
    """The fronts of all groups. Each set of sensors is a node, which is a smaller set plus one sensor.

    A group's front lists its nodes by their number of sensors, and then by their price.
    """

    price: Array  # (capacity,) by node
    precision: Array
    size: Array  # the count of its sensors
    sensor: Array
    parent: Array
    front: Array  # (capacity,) nodes
    merged: Array  # (capacity,) scratch
    start: Array  # (groups, C + 2) where each count begins in ``front``, and the last ends


@helper
def new_fronts(groups: int, slots: int, capacity: int) -> Fronts:
    """Allocate fronts for one decision at a time. NumPy's huge pages would take longer to clear than the search."""
    reals = np.empty((2, capacity))
    wholes = np.empty((5, capacity), np.int32)
    start = np.empty((groups, slots + 2), np.int64)
    return Fronts(reals[0], reals[1], wholes[0], wholes[1], wholes[2], wholes[3], wholes[4], start)


@inline
def _outdone(precision: float, cheaper: Array) -> bool:
    """Return whether C cheaper sensors are all at least as precise as this one, which is then never needed.

    ``cheaper`` (C,) holds the highest precisions so far in ascending order, and is brought up to date.
    """
    if precision <= cheaper[0]:
        return True
    at = 0
    while at + 1 < len(cheaper) and cheaper[at + 1] < precision:
        cheaper[at] = cheaper[at + 1]
        at += 1
    cheaper[at] = precision
    return False


@routine
def _add_sensor(fronts: Fronts, start: Array, nodes: int, offer: Offer, sensor: int, budget: float) -> int:
    """Merge each size's front with the next smaller one plus this sensor. Return the number of nodes in use."""
    price = fronts.price
    precision = fronts.precision
    front = fronts.front
    merged = fronts.merged
    smaller = start[0]
    kept = start[1]
    written = kept
    for count in range(1, len(start) - 1):
        smaller_end = kept
        kept_end = start[count + 1]
        best = 0.0
        while smaller < smaller_end or kept < kept_end:
            grown = price[front[smaller]] + offer.price[sensor] if smaller < smaller_end else np.inf
            if kept < kept_end and price[front[kept]] < grown:
                node = front[kept]
                kept += 1
                if precision[node] <= best:
                    continue
            else:
                parent = front[smaller]
                smaller += 1
                if grown > budget or precision[parent] + offer.precision[sensor] <= best:
                    continue
                node = nodes
                nodes += 1
                price[node] = grown
                precision[node] = precision[parent] + offer.precision[sensor]
                fronts.size[node] = count
                fronts.sensor[node] = sensor
                fronts.parent[node] = parent
            if best > 0 and price[merged[written - 1]] == price[node]:
                written -= 1
            best = precision[node]
            merged[written] = node
            written += 1
        start[count + 1] = written
    for at in range(start[1], written):
        front[at] = merged[at]
    return nodes


@helper
def build_fronts(fronts: Fronts, offer: Offer, by_price: Array, budget: float) -> bool:
    """Build every group's front of the sets within the budget. Return False if they outgrew their memory."""
    fronts.price[EMPTY_SET] = 0.0
    fronts.precision[EMPTY_SET] = 0.0
    fronts.size[EMPTY_SET] = 0
    nodes: Any = np.int64(1)  # for a bare 1, Numba would compile _add_sensor a second time
    end = 0
    complete = True
    cheaper = np.empty(fronts.start.shape[1] - 2)
    for group in range(len(fronts.start)):
        start = fronts.start[group]
        start[:] = end + 1
        start[0] = end
        fronts.front[end] = EMPTY_SET
        cheaper[:] = 0.0
        for sensor in by_price:
            if offer.price[sensor] > budget:
                break
            if offer.group[sensor] == group and not _outdone(offer.precision[sensor], cheaper):
                if nodes + start[-1] - start[0] + len(fronts.start) > len(fronts.price):
                    complete = False
                    break
                nodes = _add_sensor(fronts, start, nodes, offer, sensor, budget)
        end = start[-1]
    return complete
