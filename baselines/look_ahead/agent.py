"""The exact search of one QI, with prices that stand for the QIs to come."""

import numpy as np

from voi_gym.agents.kit import Array, Situation, clear_out_of_range, packets_in

from ..exact import Searcher
from ..growth import Growth
from ..search.sharing import Solution
from .losses import hedge
from .market import Market, clearing_prices

_FORECAST_STEPS, _FORECAST_STRIDE = 50, 5
# Sensors come whole, so some of the information carried over is wasted. Chosen on the validation seeds.
_CARRY_SHARE = 0.7
_LOSS_WORTH_HEDGING = 0.003


class LookAhead(Searcher):
    """Plans from the observation and the model alone. Each target counts on an equal share of the slots and batteries.

    - Information left over for the next QI is credited at the price that it would cost then.
    - A packet from a battery that will run out is charged what it would save later.
    - Where packets get lost, the schedule is improved for its expected cost, at the outage probability.
    """

    def prepare(self) -> None:
        self._growth, self._loss = Growth.of(self.decoder), self.scenario.outage_probability

    def _time_in_range(self, situation: Situation, steps_left: Array) -> Array:
        """(rows, M): the share of the QIs to come in which each sensor is in range of the forecast track."""
        total, samples, states = np.zeros(situation.power.shape), np.zeros(len(steps_left)), situation.mean
        for ahead in range(min(_FORECAST_STEPS, steps_left.max())):
            if ahead % _FORECAST_STRIDE == 0:
                in_range, counted = situation.power <= self.model.channel.max_power, ahead < steps_left
                clear_out_of_range(self.model.site, states, situation.position, in_range)
                total += in_range & counted[:, None]
                samples += counted
            states = self.decoder.motion.advance(states, situation.step + ahead + 1)
        return total / samples[:, None]

    def _plan(self, situation: Situation) -> tuple[Array, Array]:
        """Each packet's price (rows, M), and each kind's price of a unit of information to come (rows, kinds)."""
        model, targets, demand = self.model, self.model.site.targets, self._growth.demand / (1 - self._loss)
        price, information = (
            model.objective.price * situation.power,
            situation.precision * self._growth.unit[situation.kind],
        )
        supply, slots = situation.reachable.astype(float), model.objective.slots / targets
        market = Market(situation.kind, price, information, supply, demand, self._growth.ceiling, slots)
        if np.isinf(model.channel.battery_energy):
            return price, clearing_prices(market)[0]
        steps_left = np.maximum(model.scales.horizon - situation.step + 1, 1)
        chances = self._time_in_range(situation, steps_left)
        packets = packets_in(model.channel, situation.power, situation.energy) / steps_left[:, None] / targets
        rates, slot_price = clearing_prices(market._replace(supply=np.minimum(packets, chances)))
        saving = np.take_along_axis(rates, situation.kind, axis=1) * information - slot_price[:, None] - price
        runs_out = np.clip(1 - packets / np.maximum(chances, 1e-9), 0, 1)
        return price + runs_out * saving.clip(0), rates

    def solve(self, situation: Situation, rows: Array, slots: int) -> Solution:
        goals, prices = (
            self.goals(rows, slots)._replace(carry=self._carry[rows], growth=self._growth.variance),
            self._prices[rows],
        )
        solution, _ = self.search(goals, situation, prices)
        if self._loss > _LOSS_WORTH_HEDGING and slots:
            hedge(goals, situation, prices, self._loss, solution.chosen)
        return solution

    def choose(self, situation: Situation) -> Array:
        self._prices, rates = self._plan(situation)
        self._carry = _CARRY_SHARE * self._growth.carry(self.decoder, rates)
        return super().choose(situation)
