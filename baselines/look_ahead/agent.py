"""The agent ``look-ahead``: the exact search of one QI, with prices that stand for the QIs to come.

``market.py`` works out what information will cost later, from the sensors along the forecast track. The search of
``optimum`` then runs with those prices, and ``losses.py`` improves its set for lost packets.
"""

import numpy as np

from voi_gym.agents.kit import Array, Situation, offers_in
from voi_gym.model.battery import packets_in

from ..exact import Optimum
from ..forecast import forecast, in_range_of
from ..growth import Growth
from ..search.goal import Goals
from ..search.sharing import Solution
from .losses import hedge
from .market import Market, clearing_prices

_FORECAST_STEPS = 50  # the QIs that the forecast looks ahead at most
_FORECAST_STRIDE = 5  # it checks the sensors' range in every fifth of them
# Sensors come whole, so some of the information carried over is wasted. Chosen on the validation seeds.
_CARRY_SHARE = 0.7
_LOSS_WORTH_HEDGING = 0.003  # with a lower outage probability, the search for lost packets is skipped


class LookAhead(Optimum):
    """Plans from the observation and the model alone. Each target counts on an equal share of the slots and batteries.

    - Information left over for the next QI is credited at the price that it would cost then.
    - A packet from a battery that will run out is charged what it would save later.
    - Where packets get lost, the schedule is improved for its expected cost, at the outage probability.
    """

    def prepare(self) -> None:
        self._growth = Growth.of(self.decoder)
        self._loss = self.model.radio.outage

    def _time_in_range(self, situation: Situation, steps_left: Array) -> Array:
        """Return the share (rows, M) of the QIs to come in which each sensor is in range of the forecast track."""
        ahead = np.arange(0, min(_FORECAST_STEPS, steps_left.max()), _FORECAST_STRIDE)
        in_range = in_range_of(self.model, situation, forecast(self.decoder, situation, ahead[-1])[ahead])
        counted = (ahead[:, None] < steps_left)[..., None]
        return (in_range & counted).sum(axis=0) / counted.sum(axis=0)

    def _plan(self, situation: Situation, price: Array) -> tuple[Array, Array]:
        """Return each packet's price with its battery's surcharge (rows, M), and each kind's price of information."""
        model = self.model
        targets = self.model.site.targets
        demand = self._growth.demand / (1 - self._loss)
        information = situation.precision * self._growth.unit[situation.kind]
        supply = situation.reachable.astype(float)
        slots = model.objective.slots / targets
        market = Market(situation.kind, price, information, supply, demand, self._growth.ceiling, slots)
        if np.isinf(model.radio.battery_energy):
            return price, clearing_prices(market)[0]
        steps_left = np.maximum(model.scales.horizon - situation.step + 1, 1)
        chances = self._time_in_range(situation, steps_left)
        packets = packets_in(model.radio, situation.power, situation.energy) / steps_left[:, None] / targets
        rates, slot_price = clearing_prices(market._replace(supply=np.minimum(packets, chances)))
        saving = np.take_along_axis(rates, situation.kind, axis=1) * information - slot_price[:, None] - price
        runs_out = np.clip(1 - packets / np.maximum(chances, 1e-9), 0, 1)
        return price + runs_out * saving.clip(0), rates

    def goals(self, situation: Situation) -> Goals:
        of_now = super().goals(situation)
        prices, rates = self._plan(situation, of_now.prices)
        carry = _CARRY_SHARE * self._growth.carry(self.decoder, rates)
        return of_now._replace(prices=prices, carry=carry, growth=self._growth.variance)

    def solve(self, goals: Goals, situation: Situation) -> Solution:
        solution = super().solve(goals, situation)
        if self._loss > _LOSS_WORTH_HEDGING and goals.objective.slots:
            hedge(goals, offers_in(situation, goals.prices), self._loss, solution.chosen)
        return solution
