"""One query interval (QI) of contention. It is the loops' step, with the sensors that win a slot as its requests.

Who sends depends on the data, so the twin's error no longer follows from the age. The sensor knows the gap e between
its own estimate and the twin's, so for the sensor that error has the second moment Ψ_sensor + e eᵀ. This takes the
place of the twin's prior, and the loops' step charges for it as it would for a covariance.
"""

from typing import NamedTuple

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..compiler.scratch import scratch_matrix
from ..loops.equations import Plants, age_charge, expected_charge, grow
from ..loops.step import LoopState, step_loops
from ..model.draws import packet_draw
from ..model.objective import cost
from ..model.phases import ADVANCE, RESTART, SEND, UPDATE
from ..model.random import COIN
from ..model.types import ABSENT, LOST, Array, Batch, Model, Outcome, Targets, Uplink
from . import rows
from .bids import slot_and_priority


class Medium(NamedTuple):
    """What changes beyond the loops. All but ``asked`` and ``row`` is about the QI that was last played."""

    asked: Array  # (E, N) the action
    bid: Array  # (E, N) the same, but 0 for a sensor that cannot send
    highest: Array  # (E, C) the priority that won each slot, or 0
    senders: Array  # (E, C) how many sensors had that priority
    collisions: Array  # (E,) the slots with more than one
    collided: Array  # (E, N)
    gave_way: Array  # (E, N)
    failed: Array  # (E, N) whether it sent a packet that did not arrive
    own_cost: Array  # (E, N)
    row: Array  # (E, N, size) the observation


class Rules(NamedTuple):
    plants: Plants  # with a slot for each, as all may send at once
    traits: rows.Traits
    priorities: int  # L


@announced("contention")
@lean_kernel
def step_contention(
    model: Model,
    rules: Rules,
    batch: Batch,
    loops: LoopState,
    medium: Medium,
    episodes: Array,
    phases: int,
    out: Outcome,
) -> None:
    """Run the phases on the listed episodes."""
    for at, episode in enumerate(episodes):
        alone = episodes[at : at + 1]

        if phases & RESTART:
            step_loops(model, rules.plants, batch, loops, alone, RESTART, out)
            _forget(medium, episode)

        # The highest bids in each slot send and pay. Those that are not alone are lost.
        if phases & SEND:
            _arbitrate(rules.priorities, batch.targets, medium, episode)
            step_loops(model, rules.plants, batch, loops, alone, SEND, out)
            _lose_collided(batch.uplink, medium, episode)

        # A packet closes its plant's gap, and the gaps that are left are paid for.
        if phases & UPDATE:
            step_loops(model, rules.plants, batch, loops, alone, UPDATE, out)
            for sensor in range(model.site.targets):
                sent = out.scheduled[episode, sensor]
                charge = loops.charge[episode * model.site.targets + sensor]
                power = batch.sensors.power[episode, sensor]
                medium.own_cost[episode, sensor] = cost(rules.plants.objective, charge, sent * power)
                medium.failed[episode, sensor] = sent and not out.delivered[episode, sensor]

        # The plants move, and each sensor sees its new gap.
        if phases & ADVANCE:
            step_loops(model, rules.plants, batch, loops, alone, ADVANCE, out)
            for sensor in range(model.site.targets):
                _set_prior(rules.plants, sensor, batch.targets, loops, episode * model.site.targets + sensor)
                _show_plant(rules, sensor, batch.targets, loops, medium, episode)
                _show_link(model, sensor, batch, medium, episode)


@inline
def _forget(medium: Medium, episode: int) -> None:
    medium.collisions[episode] = 0
    medium.bid[episode].fill(0)
    medium.own_cost[episode].fill(0.0)
    for flags in (medium.collided, medium.gave_way, medium.failed):
        flags[episode].fill(False)


@inline
def _arbitrate(priorities: int, targets: Targets, medium: Medium, episode: int) -> None:
    """Request a packet of each sensor that has not given way. The loops' step drops those that cannot send."""
    asked, bids = medium.asked[episode], medium.bid[episode]
    highest, senders, first = medium.highest[episode], medium.senders[episode], episode * len(bids)
    highest.fill(0)
    senders.fill(0)
    for sensor in range(len(bids)):
        bids[sensor] = asked[sensor] * targets.reachable[first + sensor, 0]
        if bids[sensor]:
            slot, priority = slot_and_priority(bids[sensor], priorities)
            if priority > highest[slot]:
                highest[slot], senders[slot] = priority, 0
            senders[slot] += priority == highest[slot]

    for sensor in range(len(bids)):
        gave_way = collided = False
        if bids[sensor]:
            slot, priority = slot_and_priority(bids[sensor], priorities)
            gave_way = priority < highest[slot]
            collided = not gave_way and senders[slot] > 1
        medium.gave_way[episode, sensor], medium.collided[episode, sensor] = gave_way, collided
        targets.request[first + sensor, 0] = asked[sensor] > 0 and not gave_way

    medium.collisions[episode] = 0
    for count in senders:
        medium.collisions[episode] += count > 1


@inline
def _lose_collided(uplink: Uplink, medium: Medium, episode: int) -> None:
    for packet in range(uplink.packets[episode]):
        if medium.collided[episode, uplink.sensor[episode, packet]]:
            uplink.fate[episode, packet] = LOST


@lean_kernel
def lose_collided(uplink: Uplink, medium: Medium, episodes: Array) -> None:
    """Once more, after a channel has decided the packets' fates anew."""
    for episode in episodes:
        _lose_collided(uplink, medium, episode)


@inline
def _set_prior(plants: Plants, plant: int, targets: Targets, loops: LoopState, row: int) -> None:
    """prior = Ψ_sensor + e eᵀ."""
    sensed, mean, fresh = loops.sensed[row], targets.mean[row], plants.each.fresh[plant]
    for i in range(len(plants.objective.required)):
        for j in range(len(plants.objective.required)):
            targets.prior[row, i, j] = fresh[i, j] + (sensed[i] - mean[i]) * (sensed[j] - mean[j])


@inline
def _stake(plants: Plants, plant: int, moment: Array, age: int) -> float:
    """What a QI costs that ends with this second moment and this age, above one that ends with a packet."""
    of_state = expected_charge(plants, plant, moment) - expected_charge(plants, plant, plants.each.fresh[plant])
    of_age = age_charge(plants.sources, plant, age) - age_charge(plants.sources, plant, 0)
    return cost(plants.objective, max(of_state + of_age, 0.0), 0.0)


@inline
def _show_plant(rules: Rules, plant: int, targets: Targets, loops: LoopState, medium: Medium, episode: int) -> None:
    plants, traits, shown = rules.plants, rules.traits, medium.row[episode, plant]
    row = episode * len(traits.growth) + plant
    age, later = loops.age[row], scratch_matrix(plants.objective.required)
    grow(plants, plant, targets.prior[row], later)
    shown[rows.AGE] = rows.encode_size(age)
    shown[rows.STAKE] = rows.encode_size(_stake(plants, plant, targets.prior[row], age + 1))
    shown[rows.NEXT_STAKE] = rows.encode_size(_stake(plants, plant, later, age + 2))
    shown[rows.USUAL_STAKE] = rows.encode_size(traits.usual_stake[plant])
    shown[rows.GROWTH] = rows.encode_size(traits.growth[plant])
    for k in range(len(plants.objective.required)):
        shown[rows.GAP + k] = rows.encode_gap(loops.sensed[row, k] - targets.mean[row, k], traits.deviation[plant, k])


@inline
def _show_link(model: Model, sensor: int, batch: Batch, medium: Medium, episode: int) -> None:
    """Most of it is this sensor's share of what a polling twin would see."""
    polled, at, shown = batch.observation[episode], model.offsets, medium.row[episode, sensor]
    key = batch.targets.key[episode * model.site.targets + sensor]
    shown[rows.INDEX] = sensor / model.site.targets
    shown[rows.PROGRESS] = polled[at.progress]
    shown[rows.COIN] = rows.encode_coin(packet_draw(key, COIN, batch.step[episode], sensor))
    shown[rows.FAILED] = medium.failed[episode, sensor]
    shown[rows.GAVE_WAY] = medium.gave_way[episode, sensor]
    shown[rows.REACHABLE] = polled[at.reachable + sensor]
    shown[rows.DELIVERY] = polled[at.delivery + sensor] if at.delivery != ABSENT else 1 - model.radio.outage
    shown[rows.CHARGE] = polled[at.charge + sensor] if at.charge != ABSENT else 1.0
    shown[rows.POWER] = polled[at.power + sensor]
