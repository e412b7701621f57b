"""The planner that puts a price on each QI's slots. It rests on the same prices and dynamic programmes as the bound.

It first finds a price for a slot in each QI, at which the sensors together want about as many slots as there are. Each
sensor is then solved alone, by dynamic programming, as if it could buy slots at those prices. In each QI, the slots go
to the sensors whose packets save most by that solution.

Where an episode is too long for that, it solves an endless one, which has one price for all QIs.

The prices serve all episodes. On Query, prices that were made for each episode's first conditions saved only 1 %.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, Scenario, Scheduler, Situation
from voi_gym.solving.processes import Processes, StateValues, processes_of

from ..dealing import deal

if TYPE_CHECKING:
    from voi_gym.solving.slot_prices import SlotMarket

# The prices are searched with softened choices, and a temperature says how soft. These were chosen off the official
# seeds. They are in units of what a slot is typically worth.
_TEMPERATURES = (1 / 4, 1 / 16)
# Lower temperatures follow only if softening takes this share off the bound, and a slot is guessed to be worth over so
# many times the least cost at stake. On variants of Query, going on without these limits saved at most 2 %.
_TOLERANCE = 1 / 3
_STAKES = 16
_PRICE_STEP = 1 / 4  # of the last temperature. Rounding to this keeps the optimiser's last bits out of the decisions
LONGEST_TRIAL = 2_000  # QIs. A mean rate is kept by playing trials, so a longer episode is taken as endless


class Plan(NamedTuple):
    """The sensors, each solved alone.

    Attributes:
        savings: Gives what a packet on each link (rows, L) saves a sensor that will have to pay for its later slots.
        price: The part of each packet's price that keeps the mean rate, if one is to be kept.
    """

    savings: Callable[[Situation], Array]
    price: float


def prices_in(market: "SlotMarket") -> tuple[Array, float]:
    """Return what each of a market's subproblems is charged for a slot in each QI, and the rate's part of that."""
    *_, prices = market.search(_TEMPERATURES, _TOLERANCE, _STAKES)
    step = _PRICE_STEP * prices.temperature
    rounded = np.rint(prices.values / step) * step
    return market.scale.unit * market.charges(rounded), market.scale.unit * market.price_of_rate(rounded)


@lru_cache(4)  # a scenario may hold large tables
def _endless_plan(scenario: Scenario, max_packets: float | None) -> Plan:
    from voi_gym.solving.long_run import FOR_PLAY, LongRun  # slow to import

    processes = processes_of(scenario, for_play=True)
    solved = LongRun(processes, max_packets, FOR_PLAY)
    return Plan(StateValues.of(processes, solved.savings()).at, solved.price)


class PricedPlanner(Scheduler):
    """Serves the C sensors whose packets save most from here on, each on its best link.

    Args:
        max_packets: A mean rate to plan for. ``RateKeeper`` is the agent that also keeps it.
    """

    needs_beliefs = False

    def __init__(self, env: Any, max_packets: float | None = None) -> None:
        self.max_packets = max_packets
        super().__init__(env)

    def plan_episode(self, processes: Processes) -> Plan:
        """Solve the sensors up to the scenario's horizon."""
        raise NotImplementedError

    def prepare(self) -> None:
        processes = processes_of(self.scenario, for_play=True)
        steps = self.scenario.horizon
        if processes.episode_work(steps).sum() > 1 or (self.max_packets and steps > LONGEST_TRIAL):
            self.plan = _endless_plan(self.scenario, self.max_packets)
        else:
            self.plan = self.plan_episode(processes)

    def choose_for(self, observations: Array) -> Array:
        return self.choose(self.decoder.decoded(observations))

    def choose(self, situation: Situation, least: Array | float = 0.0) -> Array:
        """Only packets that save more than ``least`` are sent, which is a number or (rows, 1)."""
        saved = np.where(situation.reachable, self.plan.savings(situation), -np.inf)
        is_best_link = np.arange(saved.shape[1]) == saved.argmax(axis=1)[:, None]
        worthwhile = situation._replace(reachable=is_best_link & (saved > least))
        return deal(self.model, worthwhile, saved, self.model.objective.slots)
