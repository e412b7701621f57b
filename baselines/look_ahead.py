"""The look-ahead agent: the exact search of one step, with prices that stand for the steps to come."""

from typing import Any

import numpy as np

from voi_gym.engine.mover import Motion
from voi_gym.model.channel import packet_energy
from voi_gym.model.filter import predict_once
from voi_gym.model.ranking import needs_of_kinds
from voi_gym.model.sensors import mark_all_in_range
from voi_gym.model.types import Array, Situation

from .exact import Searcher
from .losses import hedge
from .market import Market, clearing_prices

_FORECAST_STEPS, _FORECAST_STRIDE = 50, 5
# Sensors come whole, so some of the information carried over is wasted. Chosen on the validation seeds.
_CARRY_SHARE = 0.7
_LOSS_WORTH_HEDGING = 0.003


class LookAhead(Searcher):
    """Plans from the observation and the model alone.

    - Information left over for the next QI is credited at the price that it would cost then.
    - A packet from a battery that will run out is charged what it would save later.
    - Where packets get lost, the schedule is improved for its expected cost.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        model, scenario = self._model, self._reader.scenario
        self._motion, self._loss = Motion(scenario, model), scenario.outage_probability
        required = np.array(model.objective.required)
        _, jacobians = self._motion.linearise(np.array([scenario.initial_mean]), np.ones(1, np.int64))
        steady = np.empty_like(model.process.noise)
        predict_once(model.objective.required, np.diag(required), jacobians[0], model.process.noise, steady)
        self._growth = np.maximum(np.diag(steady) - required, 1e-3 * required)
        self._unit, demand = np.empty((2, len(model.kinds.rows)))
        needs_of_kinds(model.objective.required, model.kinds, np.diag(required + self._growth), self._unit, demand)
        self._demand = demand / (1 - self._loss)
        weights = model.kinds.information * required
        self._ceiling = (1 - model.objective.power_weight) * weights.sum(axis=1) / self._unit
        kept = np.minimum(np.diag(jacobians[0]) ** 2, 1)  # a feature that decays forgets its variance too
        self._share = kept * self._shares(1 / required - 1 / (required + self._growth))

    def _shares(self, needed: Array) -> Array:
        """(kinds, K): how a kind's price falls on its features. Those that need most of its sensors bear it."""
        information = self._model.kinds.information
        per_information = np.divide(1, information, out=np.zeros_like(information), where=information > 0)
        sensors_needed = needed * per_information
        binding = sensors_needed >= 0.9 * sensors_needed.max(axis=1, keepdims=True)
        return self._unit[:, None] * per_information * binding / binding.sum(axis=1, keepdims=True)

    def _time_in_range(self, situation: Situation, steps_left: Array) -> Array:
        """(N, M): the share of the QIs to come in which each sensor is in range of the forecast track."""
        x, y = (np.ascontiguousarray(situation.position[..., axis]) for axis in range(2))
        total, samples, states = np.zeros(x.shape), np.zeros(len(x)), situation.mean
        for ahead in range(min(_FORECAST_STEPS, steps_left.max())):
            if ahead % _FORECAST_STRIDE == 0:
                in_range, counted = situation.power <= self._model.channel.max_power, ahead < steps_left
                mark_all_in_range(self._model.site, states, x, y, in_range)
                total += in_range & counted[:, None]
                samples += counted
            states = self._motion.advance(states, situation.step + ahead + 1)
        return total / samples[:, None]

    def _prices(self, situation: Situation) -> tuple[Array, Array]:
        """Each packet's price (N, M), and each kind's price of a unit of information to come (N, kinds)."""
        model = self._model
        price = model.objective.power_weight * situation.power
        information = situation.precision * self._unit[situation.kind]
        supply, slots = situation.reachable.astype(float), float(model.objective.slots)
        market = Market(situation.kind, price, information, supply, self._demand, self._ceiling, slots)
        if np.isinf(model.channel.battery_energy):
            return price, clearing_prices(market)[0]
        steps_left = np.maximum(model.scales.horizon - situation.step + 1, 1)
        chances = self._time_in_range(situation, steps_left)
        packets = situation.energy // (situation.power * packet_energy(model.channel, 1.0)) / steps_left[:, None]
        rates, slot_price = clearing_prices(market._replace(supply=np.minimum(packets, chances)))
        saving = np.take_along_axis(rates, situation.kind, axis=1) * information - slot_price[:, None] - price
        runs_out = np.clip(1 - packets / np.maximum(chances, 1e-9), 0, 1)
        return price + runs_out * saving.clip(0), rates

    def _choose(self, situation: Situation) -> Array:
        prices, rates = self._prices(situation)
        by_kind = np.where(self._model.kinds.information > 0, rates[:, :, None] * self._share, np.inf)
        carry = _CARRY_SHARE * np.nan_to_num(by_kind.min(axis=1), posinf=0.0)
        goal = self._goal(1 - self._model.objective.power_weight)._replace(growth=self._growth)
        chosen = np.zeros_like(situation.reachable)
        self._account(self._search(goal, situation, prices, chosen, carry=carry)[0])
        if self._loss > _LOSS_WORTH_HEDGING:
            hedge(goal, self._model.kinds, situation, prices, carry, self._loss, chosen)
        return chosen
