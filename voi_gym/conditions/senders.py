"""Each sensor by itself, for dynamic programming. The bound and ``planner`` both rest on that."""

import math

import numpy as np

from ..loops.model import loops_of
from ..loops.sender import Sender
from ..scenario.scenario import Scenario
from ..tools.machine import check_memory
from .model import chains_of

MOST_WORK = 100_000_000


def _work_for_each_age(scenario: Scenario) -> int:
    chains = chains_of(scenario)
    levels = np.where(np.isfinite(chains.battery), chains.battery + 1, 1)
    return int((chains.size * levels).sum()) * chains.energy.shape[1]


def fits(scenario: Scenario, steps: int) -> bool:
    """Return whether dynamic programming over so many QIs stays within the limit."""
    return _work_for_each_age(scenario) * steps**2 <= MOST_WORK


def senders_of(scenario: Scenario, steps: int, asker: str) -> list[Sender]:
    """Return each sensor as a sender, for episodes of so many QIs. Too much work is refused in the asker's name."""
    if not fits(scenario, steps):
        work = _work_for_each_age(scenario)
        longest = math.isqrt(MOST_WORK // work)
        raise ValueError(
            f"{asker} takes at most {MOST_WORK:,} for plants × conditions × battery levels × modes × QIs², not "
            f"{work * steps**2:,}; lower one of them" + f", such as horizon to {longest:,}" * (longest > 0)
        )
    chains = chains_of(scenario)
    check_memory(asker, 8.0 * _work_for_each_age(scenario) / chains.energy.shape[1] * steps**2, "lower horizon")
    costs = loops_of(scenario).costs_by_age(steps + 1)

    def sender(plant: int) -> Sender:
        own = slice(chains.size[plant])
        is_limited = math.isfinite(chains.battery[plant])
        return Sender(
            costs=costs[plant].copy(),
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
        )

    return list(map(sender, range(scenario.num_targets)))
