"""One query interval (QI) with conditions. It is the loops' step, with a link for each of a sensor's modes.

The loops' step sends on the first reachable link that is asked for, with the chance that the observation shows. Around
it, this step keeps the batteries, lets the conditions move on, and corrects a source's age and cost.

A sensor has K copies of its chain: one for all its modes, or one for each. The first sets its harvest, weight and lag.
"""

import math
from typing import NamedTuple

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..loops.equations import Plants, age_charge
from ..loops.step import LoopState, step_loops
from ..model.draws import packet_draw
from ..model.phases import ADVANCE, RESTART, SEND, UPDATE
from ..model.random import CONDITION, HARVEST
from ..model.types import Array, Batch, Model, Outcome, Uplink
from .model import Chains


class Rules(NamedTuple):
    """What the step reads, beyond the model."""

    plants: Plants
    chains: Chains
    copies: int  # K
    condition_block: int  # where it begins in the observation
    battery_block: int


class SensorState(NamedTuple):
    """What changes beyond the loops."""

    condition: Array  # (E, N · K)
    energy: Array  # (E, N) the units in the battery, which are infinite if it is unlimited


@announced("conditions")
@lean_kernel
def step_conditions(
    model: Model,
    rules: Rules,
    batch: Batch,
    loops: LoopState,
    state: SensorState,
    episodes: Array,
    phases: int,
    out: Outcome,
) -> None:
    """Run the phases on the listed episodes."""
    chains = rules.chains
    plants = model.site.targets
    if phases & ~ADVANCE:
        step_loops(model, rules.plants, batch, loops, episodes, phases & ~ADVANCE, out)

    for episode in episodes:
        # A new episode draws the first conditions, and begins with full batteries.
        if phases & RESTART:
            for plant in range(plants):
                for copy in range(rules.copies):
                    draw = packet_draw(batch.targets.key[episode * plants + plant], CONDITION, 0, copy)
                    state.condition[episode, plant * rules.copies + copy] = _drawn(chains.start[plant], draw)
                state.energy[episode, plant] = chains.battery[plant]

        # The packets take their units from the batteries.
        if phases & SEND:
            out.power[episode] = _spend(chains, batch.uplink, state, episode)

        # The QI costs each plant's weighted cost, and the price of the units.
        if phases & UPDATE:
            out.uncertainty[episode] = _charge(rules, loops, state, episode)
            out.reward[episode] = -(out.uncertainty[episode] + _price(chains, batch.uplink, episode))

        # The batteries harvest, and the conditions move on. The first QI follows a restart, and has no QI before it.
        if phases & ADVANCE:
            for plant in range(plants):
                if batch.step[episode] > 1:
                    _move_on(rules, batch, state, episode, plant)
                for mode in range(model.site.links):
                    can_pay = chains.energy[plant, mode] <= state.energy[episode, plant]
                    batch.sensors.usable[episode, plant * model.site.links + mode] = can_pay

    if phases & ADVANCE:
        step_loops(model, rules.plants, batch, loops, episodes, phases & ADVANCE, out)
        for episode in episodes:
            _show(model, rules, state, episode, batch.observation[episode])


@inline
def _drawn(chances: Array, draw: float) -> int:
    """Return the index that a uniform draw picks from chances that sum to 1."""
    picked = 0
    for index in range(len(chances)):
        if chances[index] > 0:
            picked = index
            draw -= chances[index]
            if draw < 0:
                break
    return picked


@inline
def _spend(chains: Chains, uplink: Uplink, state: SensorState, episode: int) -> float:
    """Take the units of an episode's packets from the batteries, and return their sum."""
    total = 0.0
    for packet in range(uplink.packets[episode]):
        plant, mode = divmod(uplink.sensor[episode, packet], chains.energy.shape[1])
        state.energy[episode, plant] -= chains.energy[plant, mode]
        total += chains.energy[plant, mode]
    return total


@inline
def _price(chains: Chains, uplink: Uplink, episode: int) -> float:
    """Return what the units of an episode's packets cost."""
    total = 0.0
    for packet in range(uplink.packets[episode]):
        plant, mode = divmod(uplink.sensor[episode, packet], chains.energy.shape[1])
        total += chains.price[plant] * chains.energy[plant, mode]
    return total


@inline
def _charge(rules: Rules, loops: LoopState, state: SensorState, episode: int) -> float:
    """Apply each source's lag and weight to what the loops' step has charged, and return the sum over the plants."""
    plants = len(rules.chains.size)
    total = 0.0
    for plant in range(plants):
        row = episode * plants + plant
        condition = state.condition[episode, plant * rules.copies]
        lag = rules.chains.lag[plant, condition]
        if lag and loops.peak[row]:  # a packet arrived, and the peak is the age that would have been without it
            loops.age[row] = min(lag, loops.peak[row])
            loops.charge[row] = age_charge(rules.plants.sources, plant, loops.age[row])
        loops.charge[row] *= rules.chains.weight[plant, condition]
        total += loops.charge[row]
    return total


@inline
def _move_on(rules: Rules, batch: Batch, state: SensorState, episode: int, plant: int) -> None:
    """Add the harvest of the QI that was played to a battery, and draw the next conditions."""
    chains = rules.chains
    key = batch.targets.key[episode * len(chains.size) + plant]
    step = batch.step[episode]
    first = plant * rules.copies
    condition = state.condition[episode, first]
    harvest = math.floor(chains.harvest[plant, condition])
    harvest += packet_draw(key, HARVEST, step, 0) < chains.harvest[plant, condition] - harvest
    state.energy[episode, plant] = min(state.energy[episode, plant] + harvest, chains.battery[plant])
    for copy in range(rules.copies):
        coming = chains.transition[plant, state.condition[episode, first + copy]]
        state.condition[episode, first + copy] = _drawn(coming, packet_draw(key, CONDITION, step, copy))


@inline
def _show(model: Model, rules: Rules, state: SensorState, episode: int, observation: Array) -> None:
    """Write the conditions and the batteries, each from 0 to 1, and the chances of delivery."""
    chains = rules.chains
    plants, modes = chains.energy.shape
    for plant in range(plants):
        battery = chains.battery[plant]
        observation[rules.battery_block + plant] = state.energy[episode, plant] / battery if battery < math.inf else 1.0
        for mode in range(modes):
            at = plant * rules.copies + min(mode, rules.copies - 1)
            condition = state.condition[episode, at]
            observation[rules.condition_block + at] = condition / max(chains.size[plant] - 1, 1)
            observation[model.offsets.delivery + plant * modes + mode] = chains.chance[plant, condition, mode]
