"""Each sensor by itself, for dynamic programming. The bounds and ``planner`` rest on that."""

import bisect
import math
from functools import partial
from typing import Any

import numpy as np

from ..loops.model import loops_of
from ..loops.sender import ALL_ON_OFFER, MOST_WORK, Sender
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.machine import check_memory
from ..tools.messages import option
from .model import chains_of

# These take about as long as weighing one choice, as measured: following so many transitions that have a chance, and
# passing over so many entries of the matrix, which is done once for all ages.
_TRANSITIONS_PER_CHOICE = 32
_ENTRIES_PER_CHOICE = 8


def _levels(scenario: Scenario) -> Array:
    """Return the number of each battery's levels. An unlimited battery has one."""
    battery = chains_of(scenario).battery
    return np.where(np.isfinite(battery), battery + 1, 1)


def work_of_states(levels: Any, conditions: Any, modes: Any, transitions: Any, steps: int) -> Any:
    """Return a sensor's work of dynamic programming over so many QIs, counted in choices that are weighed.

    For a large chain, moving on to the next condition takes longer than the choices, and is counted in their place.
    ``transitions`` counts those that have a chance.
    """
    moving = transitions / _TRANSITIONS_PER_CHOICE + conditions**2 / (_ENTRIES_PER_CHOICE * steps)
    return levels * np.maximum(conditions * modes, moving) * steps**2


def work_of_each(scenario: Scenario, steps: int) -> Array:
    """Return that work for each sensor, as (N,)."""
    chains = chains_of(scenario)
    transitions = np.count_nonzero(chains.transition, axis=(1, 2))
    return work_of_states(_levels(scenario), chains.size, chains.energy.shape[1], transitions, steps)


def work_of(scenario: Scenario, steps: int) -> int:
    """Return the work of all sensors together."""
    return int(work_of_each(scenario, steps).sum())


def sender_of(scenario: Scenario, plant: int, costs: Array, steps: int) -> Sender:
    """Return a plant's sensor as a sender with these costs by age, for so many QIs."""
    chains = chains_of(scenario)
    own = slice(chains.size[plant])
    is_limited = math.isfinite(chains.battery[plant])
    return Sender(
        costs=costs.copy(),
        chances=np.tile(chains.chance[plant, own], (steps, 1, 1)),
        prices=chains.price[plant] * chains.energy[plant],
        energy=chains.energy[plant] * is_limited,
        battery=int(chains.battery[plant]) if is_limited else 0,
        harvest=chains.harvest[plant, own].copy(),
        weight=chains.weight[plant, own].copy(),
        lag=chains.lag[plant, own].copy(),
        transition=chains.transition[plant, own, own].copy(),
        start=chains.start[plant, own].copy(),
        packets=float(steps),
        pool=np.zeros(chains.energy.shape[1], np.int64),
        on_offer=ALL_ON_OFFER,
    )


def senders_of(scenario: Scenario, steps: int) -> list[Sender]:
    """Return each sensor as a sender, for episodes of so many QIs. Too much work is refused."""
    if work_of(scenario, steps) > MOST_WORK:
        longest = bisect.bisect(range(1, steps), MOST_WORK, key=partial(work_of, scenario))
        example = f", such as horizon to {longest:,}" if longest else ""
        raise ValueError(
            f"the bound takes at most {MOST_WORK:,} for plants × conditions × battery levels × modes × QIs², where "
            f"many transitions count as more conditions, not {work_of(scenario, steps):,}; lower one of them{example}, "
            f"or use {option('long_run', True)}"
        )
    chains = chains_of(scenario)
    check_memory("the bound", 8.0 * float(chains.size @ _levels(scenario)) * steps**2, "lower horizon")
    costs = loops_of(scenario).costs_by_age(steps + 1)
    return [sender_of(scenario, plant, own, steps) for plant, own in enumerate(costs)]
