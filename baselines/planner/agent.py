"""The planner for tracking: the search of ``myopic``, with a value on what each decision leaves for later.

In each QI, it forecasts where the target may go, and ``prices.py`` works out what information and each battery's
packets will be worth there. The search for the least expected cost then runs with three changes. Information that is
left over for the next QI is credited at its price. A packet is charged what its energy would save later. And where
slots are scarce, a target is charged for the violations that await it if it is not served again.
"""

import numpy as np

from voi_gym.agents.kit import Array, Situation
from voi_gym.model.battery import packets_in
from voi_gym.tracking.model import tracking_of

from ..exact import Myopic
from ..forecast import forecast, in_range_of
from ..growth import Growth
from ..search.goal import Goals
from .prices import Future, future_prices, steady_demand

_PLACES = 32  # the points that stand for where the target may be later
_FURTHEST = 100  # the QIs that the forecast looks ahead at most
# Multiples of these spread the points evenly, in direction and in distance, without random numbers.
_GOLDEN_ANGLE = 2.39996
_RADIUS_STEP = 0.754878

# These were chosen on validation episodes. The first two allow for packets coming whole, which the prices leave out.
_WASTE = 1.2  # the information that is bought, over that which is needed
_CARRY_SHARE = 0.7  # the share of the information left over that is of use in the next QI
_CAUTION = 1.5  # the factor on a battery's surcharge, as running out costs far more than saving too much
_LOADS = (0.3, 1.0)  # between these shares of the slots in use, a target's coming violations begin to count
_AHEAD = (1.0, 0.6, 0.36)  # the weights of the violations in the next three QIs, at the full load
# The coming violations count fully if a QI adds the first share of a requirement to a variance. They do not count from
# the second on, as no reserve then outlasts a QI.
_SLOW_GROWTH = 0.25
_FAST_GROWTH = 0.5
_MEASURED = 0.1  # a kind measures the features of which it tells at least this share of what it tells of any


class Planner(Myopic):
    """``myopic``, with prices that stand for the QIs to come. Each target counts on an equal share of the batteries."""

    def prepare(self) -> None:
        super().prepare()
        self._growth = Growth.of(self.decoder)
        required = np.array(self.model.objective.required)
        relative_growth = self._growth.variance / required
        self._demand = self._demand_of_kinds(relative_growth)
        slowness = (_FAST_GROWTH - np.mean(relative_growth)) / (_FAST_GROWTH - _SLOW_GROWTH)
        self._slowness = np.clip(slowness, 0, 1)
        self._spread = self._spread_of_forecast()

    def _demand_of_kinds(self, relative_growth: Array) -> Array:
        """Return each kind's demand for information (kinds, rates). The fastest growing feature of a kind sets it."""
        objective = self.model.objective
        told = self.model.kinds.information * objective.required
        is_measured = told > _MEASURED * told.max(axis=1, keepdims=True)
        fastest = np.where(is_measured, relative_growth, 0).max(axis=1)
        pairs = zip(self._growth.ceiling, fastest, strict=True)
        return _WASTE * np.array([steady_demand(weight, growth, objective.allowance) for weight, growth in pairs])

    def _spread_of_forecast(self) -> Array:
        """Return the standard deviation of each feature (QIs, K) after 0, 1, 2 and more QIs without a reading."""
        jacobian = self._growth.jacobian
        noise = tracking_of(self.scenario).process.noise
        covariance = np.diag(self.model.objective.required)
        spread = np.empty((_FURTHEST + 1, len(covariance)))
        for ahead in range(len(spread)):
            spread[ahead] = np.sqrt(np.diag(covariance)).clip(max=self.model.site.radius / 2)
            covariance = (jacobian @ covariance @ jacobian.T + noise).clip(-1e12, 1e12)  # unstable motion overflows
        return spread

    def _sensors_in_range(self, situation: Situation, steps_left: Array, packets: Array) -> Array:
        """Return which sensors can be used in each place, as (places, rows, M).

        The first place is the present one. The others lie along the forecast track, scattered as its errors would be.
        """
        if np.isinf(self.model.radio.battery_energy):
            return situation.reachable[None]
        steps = np.minimum(steps_left, _FURTHEST)
        places = np.arange(_PLACES)
        ahead = (places[:, None] * steps) // _PLACES
        states = forecast(self.decoder, situation, ahead.max())[ahead, np.arange(len(steps))]

        angles = _GOLDEN_ANGLE * places
        radii = np.sqrt(-2 * np.log(1 - (0.5 + _RADIUS_STEP * places) % 1))  # quantiles of a Gaussian in the plane
        shifts = radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)[:, None]
        axes = min(self.model.site.position_dimensions, 2)
        states[..., :axes] += shifts[..., :axes] * self._spread[ahead][..., :axes]

        in_range = in_range_of(self.model, situation, states) & (packets >= 1)
        in_range[0] = situation.reachable
        return in_range

    def _crowding(self, situation: Situation, information: Array) -> Array:
        """Return how much the coming violations count, from 0 to 1, as (rows, 1).

        That rises with the share of the slots that even the most precise sensors in range would fill.
        """
        targets = self.model.site.targets
        offered = information * situation.reachable
        kinds = range(len(self._growth.demand))
        best = np.stack([(offered * (situation.kind == kind)).max(axis=1) for kind in kinds], axis=1)
        packets = (np.minimum(self._growth.demand / np.maximum(best, 1e-9), 1) * (best > 0)).sum(axis=1)
        load = packets.reshape(-1, targets).sum(axis=1) / self.model.objective.slots
        return self._slowness * np.repeat(np.interp(load, _LOADS, (0, 1)), targets)[:, None]

    def goals(self, situation: Situation) -> Goals:
        model = self.model
        horizon = model.scales.horizon
        steps_left = np.where(situation.step > horizon, horizon, horizon - situation.step + 1)  # a twin runs on and on
        later_steps = steps_left[:, None] - 1
        goes_on = later_steps > 0
        of_now = super().goals(situation)

        information = situation.precision * np.maximum(situation.delivery, 1e-6) * self._growth.unit[situation.kind]
        packets = packets_in(model.radio, situation.power, situation.energy)
        future = Future(
            kind=situation.kind,
            price=of_now.prices,
            information=information,
            budget=packets / (model.site.targets * steps_left[:, None]),
            in_range=self._sensors_in_range(situation, steps_left, packets),
            demand=self._demand,
        )
        surcharges, rates = future_prices(future)

        # Near the end, the variances have no time to grow back, and so only a share of a reserve is ever used.
        used_share = np.minimum(later_steps * self._growth.variance / model.objective.required, 1)
        crowding = self._crowding(situation, information)
        weights_ahead = np.array(_AHEAD if crowding.any() else ())
        return of_now._replace(
            prices=of_now.prices + _CAUTION * surcharges * goes_on,
            carry=_CARRY_SHARE * (1 - crowding) * used_share * self._growth.carry(self.decoder, rates),
            growth=self._growth.variance,
            ahead=model.objective.weight * crowding * goes_on * weights_ahead,
        )
