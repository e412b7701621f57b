"""What the views and the trained policy see of each link. Saved models depend on these values, so they never change.

A *turn* is the number of QIs between a plant's packets, if all took turns. Costs are in units of what a packet usually
saves in a QI.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.fused import multiply_add
from ..compiler.jit import call_bound, inline, lean_kernel, universal
from ..compiler.notice import announced
from ..engine.link_decoder import LinkDecoder
from ..loops.model import Silence, loops_of
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario, once_per_scenario
from ..views.decoding import SituationBuffer
from ..views.link_features import LinkFeatures
from ..views.rows import write_row
from ..views.view import LIMIT, TINY
from .markov import can_occur
from .model import chains_of

_SOON = 0.5  # the discount of the next few QIs
_TURNS = (4, 20)  # in QIs. The later ones are discounted over a turn, which is taken to lie within these


class ModeValues(NamedTuple):
    """The features of one mode of one plant. The docstring of ``SetView`` explains most."""

    reachable: float
    saving: float  # what the packet is expected to save later
    stake: float
    soon: float
    later: float
    age: float
    price: float
    chance: float
    usual_chance: float
    charge: float
    drain: float
    harvest: float
    packets: float
    progress: float
    condition: float
    mode: float
    target: float
    soon_over_later: float
    chance_over_usual: float


class _Outlook(NamedTuple):
    """What the features need of a scenario with N sensors, Z conditions and J modes, to look A QIs ahead."""

    silence: Silence
    horizon: int
    shares: Array  # (A, 3) of each QI ahead in the means: now, soon and later
    weights: Array  # (N, Z, A) the expected weight in each QI ahead
    lag: Array  # (N, Z)
    harvest: Array  # (N, Z) the mean ahead
    chance: Array  # (N, Z, J)
    usual_chance: Array  # (N, Z, J) the mean ahead
    energy: Array  # (N, J) the units that a packet takes
    units_per_step: Array  # (N, J) for a packet in each turn
    shown_price: Array  # (N, J)
    shown_harvest: Array  # (N, Z, J)
    battery: Array  # (N,)
    last_condition: Array  # (N,) its index, and at least 1


@universal
def _log(value: Any) -> Any:
    return np.minimum(np.maximum(np.log(value + TINY), -LIMIT), LIMIT)


def _expected(transition: Array, values: Array, count: int) -> Array:
    """Return the expectation (N, Z, count, …) of values (N, Z, …) in each of so many QIs, from the present one on."""
    ahead = [values]
    for _ in range(count - 1):
        ahead.append(np.einsum("nyz,nz...->ny...", transition, ahead[-1]))
    return np.stack(ahead, axis=2)


@once_per_scenario
def _outlook_of(scenario: Scenario) -> _Outlook:
    chains = chains_of(scenario)
    loops = loops_of(scenario)
    turn = int(np.clip(loops.turn, *_TURNS))
    ahead = 2 * turn
    discounts = np.array([0.0, _SOON, 1 - 1 / turn]) ** np.arange(ahead)[:, None]
    shares = discounts / discounts.sum(axis=0)
    later = shares[:, -1]
    silence = loops.silence(ahead)
    occurs = np.array(list(map(can_occur, chains.start, chains.transition)))
    unit = silence.unit * (((chains.weight * occurs).sum(axis=1) / occurs.sum(axis=1)).mean() or 1.0)
    harvest = _expected(chains.transition, chains.harvest, ahead) @ later
    units_per_step = (chains.energy * np.isfinite(chains.battery[:, None]) + TINY**2) / loops.turn
    return _Outlook(
        silence=silence._replace(unit=unit),
        horizon=scenario.horizon,
        shares=shares,
        weights=np.ascontiguousarray(_expected(chains.transition, chains.weight, ahead)),
        lag=chains.lag,
        harvest=np.ascontiguousarray(harvest),
        chance=chains.chance,
        usual_chance=np.ascontiguousarray(later @ _expected(chains.transition, chains.chance, ahead)),
        energy=chains.energy,
        units_per_step=units_per_step,
        shown_price=np.log1p(chains.price[:, None] * chains.energy / unit).clip(max=LIMIT),
        shown_harvest=np.ascontiguousarray(_log((harvest[..., None] + TINY) / units_per_step[:, None])),
        battery=chains.battery,
        last_condition=np.maximum(chains.size - 1, 1),
    )


@inline
def _stakes(outlook: _Outlook, plant: int, age: int, condition: int, steps_left: int) -> tuple[float, float, float]:
    """Return what a packet that arrives would save in a QI if no other followed: now, soon and later.

    The sums round as a matrix product does. That decides the order of plants whose savings are equal on paper.
    """
    if_silent = outlook.silence.costs[plant, age + 1 :]
    if_heard = outlook.silence.costs[plant, min(outlook.lag[plant, condition], age + 1) :]
    now = soon = later = 0.0
    for ahead in range(min(len(outlook.shares), steps_left)):
        saved = (if_silent[ahead] - if_heard[ahead]) * outlook.weights[plant, condition, ahead]
        now = multiply_add(saved, outlook.shares[ahead, 0], now)
        soon = multiply_add(saved, outlook.shares[ahead, 1], soon)
        later = multiply_add(saved, outlook.shares[ahead, 2], later)
    unit = outlook.silence.unit
    return now / unit, soon / unit, later / unit


@announced("the views")
@lean_kernel
def _fill(outlook: _Outlook, situation: Situation, table: Array) -> None:
    plants, modes = outlook.energy.shape
    conditions = situation.condition.flat
    copies = situation.condition.size // len(situation.step)  # of a sensor's chain
    for row in range(len(situation.step)):
        episode, plant = divmod(row, plants)
        age = min(situation.age[row], outlook.silence.oldest)
        condition = conditions[row * copies]
        energy = situation.energy[row, 0]
        battery = outlook.battery[plant]
        charge = energy / battery if battery < math.inf else 1.0
        steps_left = max(outlook.horizon - situation.step[row] + 1, 1)
        now, soon, later = _stakes(outlook, plant, age, condition, steps_left)
        shown_now = _log(now)
        shown_soon = _log(soon)
        shown_later = _log(later)
        shown_age = _log((age + 1) / outlook.silence.turn)
        progress = (situation.step[row] - 1) / outlook.horizon
        supply = energy / steps_left + outlook.harvest[plant, condition] + TINY
        for mode in range(modes):
            condition = conditions[row * copies + min(mode, copies - 1)]
            chance = outlook.chance[plant, condition, mode]
            usual_chance = outlook.usual_chance[plant, condition, mode]
            values = ModeValues(
                reachable=np.float64(outlook.energy[plant, mode] <= energy),
                saving=chance * later,
                stake=shown_now,
                soon=shown_soon,
                later=shown_later,
                age=shown_age,
                price=outlook.shown_price[plant, mode],
                chance=chance,
                usual_chance=usual_chance,
                charge=charge,
                drain=min(outlook.energy[plant, mode] / battery, LIMIT),
                harvest=outlook.shown_harvest[plant, condition, mode],
                packets=_log(supply / outlook.units_per_step[plant, mode]),
                progress=progress,
                condition=condition / outlook.last_condition[plant],
                mode=mode / modes,
                target=plant / plants,
                soon_over_later=shown_soon - shown_later,
                chance_over_usual=chance - usual_chance,
            )
            write_row(table[episode, plant * modes + mode], values)


class ModeFeatures(LinkFeatures):
    names = ModeValues._fields

    def __init__(self, decoder: LinkDecoder) -> None:
        super().__init__(decoder)
        self._buffer = SituationBuffer(decoder)
        self._outlook = _outlook_of(decoder.scenario)
        self.cost_unit = self._outlook.silence.unit * decoder.scenario.num_targets

    def fill(self, observations: Array, table: Array) -> None:
        call_bound(_fill, 0, self._outlook, self._buffer.decode(observations), table)
