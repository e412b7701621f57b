"""The search for the least expected cost, with a value on what each decision leaves for later."""

import numpy as np

from voi_gym.agents.kit import Array, Situation
from voi_gym.model.battery import packets_in
from voi_gym.tracking.model import tracking_of

from ..exact import Myopic
from ..forecast import forecast, in_range_of
from ..growth import Growth
from ..search.goal import Goals
from .prices import Future, future_prices, steady_demand

_PLACES, _FURTHEST = 32, 100  # where the target may be, within so many QIs
# These were chosen on the validation seeds. Packets come whole, which the prices of the future leave out.
_WASTE = 1.2  # the information that is bought, over that which is needed
_CARRY_SHARE = 0.7  # of the information left over, that is of use
_CAUTION = 1.5  # a battery's price is raised by this, as running out costs far more than saving too much
_LOADS = (0.3, 1.0)  # between these shares of the slots in use, a target's coming violations begin to count
_AHEAD = (1.0, 0.6, 0.36)  # and then with these weights


class Planner(Myopic):
    """``myopic``, with three additions. Each target counts on an equal share of the batteries.

    - Information left over for the next QI is credited at the price that it would cost then.
    - A packet is charged what its energy would save later.
    - Where slots are scarce, a target is charged for the violations that await it if it is not served again.
    """

    def prepare(self) -> None:
        super().prepare()
        model, growth = self.model, Growth.of(self.decoder)
        required, self._growth = np.array(model.objective.required), growth
        weights = model.kinds.information * required
        worst = np.where(weights > 0.1 * weights.max(axis=1, keepdims=True), growth.variance / required, 0).max(axis=1)
        pairs = zip(growth.ceiling, worst, strict=True)
        self._demand = _WASTE * np.array([steady_demand(*pair, model.objective.allowance) for pair in pairs])
        self._memory = np.clip(2 - 4 * np.mean(growth.variance / required), 0, 1)  # 0 where no reserve outlasts a QI
        self._spread, covariance = np.empty((_FURTHEST + 1, len(required))), np.diag(required)
        noise = tracking_of(self.scenario).process.noise
        for ahead in range(len(self._spread)):
            self._spread[ahead] = np.sqrt(np.diag(covariance)).clip(max=model.site.radius / 2)
            covariance = (growth.jacobian @ covariance @ growth.jacobian.T + noise).clip(-1e12, 1e12)

    def _places(self, situation: Situation, steps_left: Array, packets: Array) -> Array:
        """(places, rows, M): the sensors in range now, and at points that are scattered about the forecast track."""
        if np.isinf(self.model.radio.battery_energy):
            return situation.reachable[None]
        reach = np.minimum(steps_left, _FURTHEST)
        places = np.arange(_PLACES)
        ahead, angles = (places[:, None] * reach) // _PLACES, 2.39996 * places  # the golden angle
        radii = np.sqrt(-2 * np.log(1 - (0.5 + 0.754878 * places) % 1))
        states = forecast(self.decoder, situation, ahead.max())[ahead, np.arange(len(reach))]
        axes = min(self.model.site.position_dimensions, 2)
        shifts = radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)[:, None]
        states[..., :axes] += shifts[..., :axes] * self._spread[ahead][..., :axes]
        in_range = in_range_of(self.model, situation, states) & (packets >= 1)
        in_range[0] = situation.reachable
        return in_range

    def _crowding(self, situation: Situation, information: Array) -> Array:
        """(rows, 1) from 0 to 1, by the share of the slots that even the most precise sensors in range would fill."""
        offered, kinds = information * situation.reachable, np.arange(len(self._growth.demand))
        best = np.stack([(offered * (situation.kind == kind)).max(axis=1) for kind in kinds], axis=1)
        packets = (np.minimum(self._growth.demand / np.maximum(best, 1e-9), 1) * (best > 0)).sum(axis=1)
        load = packets.reshape(-1, self.model.site.targets).sum(axis=1) / self.model.objective.slots
        return self._memory * np.repeat(np.interp(load, _LOADS, (0, 1)), self.model.site.targets)[:, None]

    def goals(self, situation: Situation) -> Goals:
        model, horizon = self.model, self.model.scales.horizon
        steps_left = np.where(situation.step > horizon, horizon, horizon - situation.step + 1)  # a twin runs on and on
        of_now, later = super().goals(situation), steps_left[:, None] - 1
        information = situation.precision * np.maximum(situation.delivery, 1e-6) * self._growth.unit[situation.kind]
        packets = packets_in(model.radio, situation.power, situation.energy)
        budget = packets / (model.site.targets * steps_left[:, None])
        places = self._places(situation, steps_left, packets)
        scarcity, rates = future_prices(
            Future(situation.kind, of_now.prices, information, budget, places, self._demand)
        )
        lasting = np.minimum(later * self._growth.variance / model.objective.required, 1)
        crowding = self._crowding(situation, information)
        return of_now._replace(
            prices=of_now.prices + _CAUTION * scarcity * (later > 0),
            carry=_CARRY_SHARE * (1 - crowding) * lasting * self._growth.carry(self.decoder, rates),
            growth=self._growth.variance,
            ahead=model.objective.weight * crowding * (later > 0) * np.array(_AHEAD if crowding.any() else ()),
        )
