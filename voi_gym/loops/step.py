"""One query interval (QI) of all control loops, wired from their equations.

A whole step is one call. A user's channel needs three, and does its own work in between.

A plant may have several links, which are different ways to send its estimate. It sends at most one packet in a QI.
"""

from typing import NamedTuple

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..compiler.scratch import scratch_vector
from ..model.draws import packet_draw, stream_of
from ..model.fading import gets_through, is_lost
from ..model.filter import copy_matrix
from ..model.objective import cost, is_violated, squared_error
from ..model.observation import encode_belief, encode_charge, encode_layout, encode_progress, encode_reachable
from ..model.phases import ADVANCE, RESTART, SEND, UPDATE
from ..model.random import LOSS, MOTION, RADIO, READING, START, branch, target_key
from ..model.sensors import draw_layout
from ..model.types import BY_ERROR, LOST, USED, Array, Batch, Model, Outcome, Targets
from ..model.uplink import grant, pay
from .ages import encode_age
from .equations import (
    Plants,
    age_charge,
    control,
    draw_gaussian,
    expected_charge,
    filter_reading,
    grow,
    move,
    move_origin,
    quadratic,
)


class LoopState(NamedTuple):
    """What changes about the plants, beyond the batch. In the batch, ``mean`` is the twin's estimate."""

    sensed: Array  # (E · N, K) the sensor's own estimate. Its filter has settled, so a packet need hold no more
    input: Array  # (E · N, U) u
    innovation: Array  # (E · N, D) the sensor's latest reading, less what it expected
    age: Array  # (E · N,) the QIs since a packet arrived
    peak: Array  # (E · N,) the age of information that the last QI's packet ended, or 0 without one
    diverged: Array  # (E · N,) whether the loop is held still in the QI that is being scheduled
    charge: Array  # (E · N,) the plant's part of the last QI's uncertainty
    real_cost: Array  # (E,) sᵀQs + uᵀRu of the last QI, summed over the plants


@announced("the environment")
@lean_kernel
def step_loops(
    model: Model, plants: Plants, batch: Batch, loops: LoopState, episodes: Array, phases: int, out: Outcome
) -> None:
    """Run the phases on the listed episodes."""
    radio = model.radio
    site = model.site
    scales = model.scales
    offsets = model.offsets
    objective = plants.objective
    each = plants.each
    features = plants.objective.required
    sensors = batch.sensors
    targets = batch.targets
    uplink = batch.uplink
    disturbance = scratch_vector(features)
    for episode in episodes:
        first, last = episode * site.targets, (episode + 1) * site.targets  # the rows of its plants
        step = batch.step[episode]
        observation = batch.observation[episode]

        # A new episode draws its radios, and begins as if every packet had arrived for a long time.
        if phases & RESTART:
            draw_layout(site, radio, batch.layout_key[episode], sensors, episode)
            encode_layout(site, scales, offsets, sensors, episode, observation)
            step = batch.step[episode] = 1
            uplink.packets[episode] = 0
            for plant in range(site.targets):
                row = first + plant
                targets.key[row] = target_key(batch.key[episode], plant)
                targets.mean[row].fill(0.0)
                _draw_truth(plants, plant, plants.spread_root[plant], step, targets, loops, row)
                _replace_belief(plants, plant, targets, loops, row)
                loops.diverged[row] = False

        # The chosen sensors get their slots, pay, and send their estimates through the channel.
        if phases & SEND:
            requests = targets.request[first:last]
            in_reach = targets.reachable[first:last]
            out.dropped[episode] = grant(objective.slots, 1, site, radio, sensors, requests, in_reach, uplink, episode)
            out.power[episode] = pay(site, radio, sensors, uplink, episode, out.scheduled[episode])
            for packet in range(uplink.packets[episode]):
                plant = int(uplink.target[episode, packet])
                key = targets.key[first + plant]
                lost, _ = is_lost(radio, branch(branch(branch(key, RADIO), step), plant))
                if len(plants.chances):
                    chance = observation[offsets.delivery + uplink.sensor[episode, packet]]
                    lost = not gets_through(radio, lost, packet_draw(key, LOSS, step, plant), chance)
                uplink.fate[episode, packet] = LOST if lost else USED
                for k in range(len(features)):
                    uplink.reading[episode, packet, k] = loops.sensed[first + plant, k]

        # A packet replaces the twin's belief. The controllers act on that belief, and the QI is paid for.
        if phases & UPDATE:
            delivered = out.delivered[episode]
            delivered.fill(False)
            for row in range(first, last):
                loops.peak[row] = 0
            for packet in range(uplink.packets[episode]):
                if uplink.fate[episode, packet] != LOST:
                    delivered[uplink.sensor[episode, packet]] = True
                    heard = first + uplink.target[episode, packet]
                    loops.peak[heard] = loops.age[heard] + 1
            charged = 0.0
            real_cost = 0.0
            violated = False
            for plant in range(site.targets):
                row = first + plant
                state = targets.state[row]
                mean = targets.mean[row]
                posterior = targets.posterior[row]
                if loops.peak[row]:  # a packet arrived
                    _replace_belief(plants, plant, targets, loops, row)
                else:
                    copy_matrix(features, targets.prior[row], posterior)
                    loops.age[row] += 1
                input = loops.input[row]
                control(each.control_gain[plant], mean, input)
                real_cost += quadratic(each.state_cost[plant], state) + quadratic(each.control_cost[plant], input)
                if objective.charge == BY_ERROR:
                    of_state = squared_error(objective, state, mean)
                else:
                    of_state = expected_charge(plants, plant, posterior)
                loops.charge[row] = of_state + age_charge(plants.sources, plant, loops.age[row])
                charged += loops.charge[row]
                violated |= is_violated(objective, posterior)
                for k in range(len(features)):
                    out.state[row, k] = state[k]
                    out.estimate[row, k] = mean[k]
                    out.variance[row, k] = posterior[k, k]
            out.uncertainty[episode] = charged
            out.reward[episode] = -cost(objective, charged, out.power[episode])
            out.violated[episode] = violated
            loops.real_cost[episode] = real_cost
            step = batch.step[episode] = step + 1

        # The plants move, the twin predicts, and the sensors read. A diverged loop is held still.
        if phases & ADVANCE:
            for plant in range(site.targets):
                row = first + plant
                key = targets.key[row]
                state = targets.state[row]
                mean = targets.mean[row]
                sensed = loops.sensed[row]
                loops.diverged[row] = grow(plants, plant, targets.posterior[row], targets.prior[row])
                loops.diverged[row] |= loops.age[row] >= plants.sources.oldest[plant]
                if not loops.diverged[row]:
                    move_origin(features, plants.far[plant], state, mean, sensed)
                    input = loops.input[row]
                    innovation = loops.innovation[row]
                    control(each.control_gain[plant], mean, input)
                    for moved in (state, mean, sensed):
                        move(features, each.transition[plant], each.input[plant], input, moved)
                    draw_gaussian(plants.process_root[plant], stream_of(key, MOTION, step, 0), disturbance)
                    for k in range(len(features)):
                        state[k] += disturbance[k]
                    draw_gaussian(plants.sensor_root[plant], stream_of(key, READING, step, 0), innovation)
                    filter_reading(features, each.output[plant], each.filter_gain[plant], state, innovation, sensed)

                for link in range(site.links):
                    targets.reachable[row, link] = sensors.usable[episode, plant * site.links + link]
                encode_reachable(offsets, plant, targets.reachable[row], observation)
                encode_belief(features, scales, plant, mean, targets.prior[row], observation)
                encode_age(offsets, plant, loops.age[row], observation)
            for link in range(len(plants.chances)):
                observation[offsets.delivery + link] = plants.chances[link]
            encode_charge(radio, offsets, sensors.energy[episode], observation)
            encode_progress(scales, offsets, step, observation)


@inline
def _replace_belief(plants: Plants, plant: int, targets: Targets, loops: LoopState, row: int) -> None:
    """Give the twin the sensor's estimate and covariance, as a packet that arrives does."""
    for k in range(len(plants.objective.required)):
        targets.mean[row, k] = loops.sensed[row, k]
    copy_matrix(plants.objective.required, plants.each.fresh[plant], targets.posterior[row])
    loops.age[row] = 0


@inline
def _draw_truth(
    plants: Plants, plant: int, lead_root: Array, step: int, targets: Targets, loops: LoopState, row: int
) -> None:
    """Draw the sensor's estimate and the true state around the twin's estimate.

    The sensor's estimate *leads* the twin's by what it has read since its last packet. ``lead_root`` is the square root
    of that difference's covariance. The truth differs from the sensor's estimate by the sensor's own error.
    """
    features = plants.objective.required
    key = targets.key[row]
    lead = scratch_vector(features)
    error = scratch_vector(features)
    draw_gaussian(lead_root, stream_of(key, START, step, 0), lead)
    draw_gaussian(plants.fresh_root[plant], stream_of(key, START, step, 1), error)
    for k in range(len(features)):
        loops.sensed[row, k] = targets.mean[row, k] + lead[k]
        targets.state[row, k] = loops.sensed[row, k] + error[k]


@lean_kernel
def draw_hidden_truth(
    plants: Plants, keys: Array, steps: Array, lead_roots: Array, targets: Targets, loops: LoopState
) -> None:
    """For episodes that start in the middle: give the plants their keys, and draw what the twin does not know."""
    count = len(plants.ceiling)
    for row in range(len(lead_roots)):
        episode = row // count
        plant = row % count
        targets.key[row] = target_key(keys[episode], plant)
        _draw_truth(plants, plant, lead_roots[row], steps[episode], targets, loops, row)
