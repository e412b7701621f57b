"""One query interval (QI), wired from the model's equations.

A call runs a set of phases on a list of episodes. The paper's model needs one call for a step. Other parts, users'
dynamics and the live twin need several, and do their own work in between.
"""

import numpy as np

from .bits import WORD
from .filter import copy_matrix, predict, update_fused
from .jit import inline, lean_kernel, rows_from, scratch_matrix, scratch_vector
from .lanes import (
    WIDTH,
    Block,
    block_at,
    gather,
    lanes_vector,
    load_matrix,
    load_vector,
    scatter,
    store_matrix,
    store_vector,
)
from .objective import cost, excess
from .observation import encode_belief, encode_layout
from .pinned import Pinned, unpinned
from .planar_mass import driving_force, linearise, move
from .random import MOTION, START, Stream, add_noise, branch, in_disc, target_key
from .sensors import draw_layout, reach_of, sense
from .types import LOST, REJECTED, Array, Batch, Features, Groups, Model, Objective, Outcome, Process
from .uplink import Sent, deliver, draw_plainly, fuse, grant, line_up, mark, pay

GRANT, PAY, TRANSMIT, UPDATE, MOVE, DISTURB, PREDICT, SENSE = (1 << bit for bit in range(8))
RESTART = 1 << 8
SEND = GRANT | PAY | TRANSMIT
ADVANCE = MOVE | DISTURB | PREDICT | SENSE
_ON_BELIEFS = UPDATE | MOVE | PREDICT
EPISODE_KEY, LAYOUT_KEY = range(2)
_CHUNK = 16  # episodes that go through all phases together, while their data are in the nearest cache


@inline
def _start(required: Features, process: Process, dimensions: int, key: Stream, mean: Array, state: Array) -> None:
    """Draw one target's first mean, and its true state about that."""
    east, north, stream = in_disc(branch(key, START))
    for k in range(len(required)):
        shift = (east, north)[k] if k < 2 and k < dimensions else 0.0
        mean[k] = state[k] = process.initial_mean[k] + process.initial_spread * shift
    add_noise(required, state, process.initial_factor, stream)


@inline
def _update(
    required: Features, kinds: Groups, fused: Array, block: Block, mean: Array, covariance: Array, out: Outcome
) -> None:
    update_fused(required, kinds, fused, block, mean, covariance)
    store_vector(required, mean, out.estimate, block)
    for k in range(len(required)):
        scatter(out.variance, block, k, covariance[k, k])


@inline
def _settle(objective: Objective, variances: Array, fused: Array) -> tuple[float, bool]:
    """The uncertainty of variances (N, K), and whether it violates a limit. Clears the fused readings."""
    total, violated = 0.0, False
    for target in range(len(variances)):
        for k in range(len(objective.required)):
            total += excess(objective, k, variances[target, k])
            violated |= variances[target, k] / objective.required[k] > 1
    for target in range(len(fused)):
        for kind in range(fused.shape[1]):
            for column in range(fused.shape[2]):
                fused[target, kind, column] = 0.0
    return total, violated


@lean_kernel
def transition(
    world: Pinned[tuple[Model, Batch]], phases: int, episodes: Array, rows: Array, out: Outcome, first: int, last: int
) -> None:
    """Run the phases on episodes[first:last], whose targets are listed in rows. Both lists are unsigned.

    It is one long function, as the compiler takes its time over every call that is handed these large tuples.
    """
    model, batch = unpinned(world)
    objective, kinds, channel, site, mass, process, scales, at = model
    key, step, observations, requests, sensors, targets, uplink, draws = batch
    required, count = objective.required, site.targets
    mean = lanes_vector(required)
    state, covariance, jacobian = (
        scratch_vector(required, mean),
        scratch_matrix(required, mean),
        scratch_matrix(required, mean),
    )
    drive, driven_step = (0.0, 0.0), -1
    for start in range(first, last, _CHUNK):
        stop = start + _CHUNK if start + _CHUNK < last else last
        lined_up = own_draws = first * uplink.sensor.shape[1]  # each thread has its own scratch
        for position in range(start, stop):  # what is sent
            episode = episodes[position]
            row, observation = episode * count, rows_from(observations, episode * at.size, at.size)
            power, energy, variance = sensors.power[episode], sensors.energy[episode], sensors.variance[episode]
            sent = Sent(uplink.target[episode], uplink.sensor[episode], uplink.fate[episode], uplink.reading[episode])
            if phases & RESTART:
                draw_layout(site, channel, key[episode, LAYOUT_KEY], sensors, episode)
                encode_layout(site, scales, at, sensors, episode, observation)
                for each in range(row, row + count):
                    targets.key[each] = own = target_key(key[episode, EPISODE_KEY], each - row)
                    _start(required, process, site.position_dimensions, own, targets.mean[each], targets.state[each])
                    copy_matrix(required, process.initial_covariance, targets.posterior[each])
                step[episode], uplink.packets[episode] = 1, 0
            if phases & GRANT:
                request, reachable = (
                    rows_from(requests, row * len(power), count * len(power) + WORD),
                    rows_from(targets.reachable, row, count),
                )
                uplink.packets[episode], out.dropped[episode] = grant(
                    objective.slots, channel, request, reachable, power, energy, sent
                )
            packets = uplink.packets[episode]
            if phases & PAY:
                charge = rows_from(observation, at.charge, len(power))
                out.power[episode] = pay(channel, sent.sensor, packets, power, energy, sensors.usable[episode], charge)
                mark(sent, packets, len(power), np.int64(LOST), out.scheduled[episode])
            if phases & TRANSMIT:
                streams, variances = (
                    rows_from(draws.stream, lined_up, packets),
                    rows_from(draws.noise[0], lined_up, packets),
                )
                line_up(rows_from(targets.key, row, count), step[episode], variance, sent, packets, streams, variances)
                lined_up += packets

        draw_plainly(channel, rows_from(draws.stream, own_draws, lined_up - own_draws), draws.noise, own_draws)

        lined_up = own_draws
        for position in range(start, stop):  # what arrives
            episode = episodes[position]
            row, packets, variance = episode * count, uplink.packets[episode], sensors.variance[episode]
            sent = Sent(uplink.target[episode], uplink.sensor[episode], uplink.fate[episode], uplink.reading[episode])
            if phases & TRANSMIT:
                states = rows_from(targets.state, row, count)
                deliver(
                    required, channel, kinds, site.kind, states, draws, lined_up, draws.expected[first], sent, packets
                )
                lined_up += packets
            if phases & UPDATE:
                mark(sent, packets, len(variance), np.int64(REJECTED), out.delivered[episode])
                fuse(kinds.rows, site.kind, variance, sent, packets, rows_from(targets.fused, row, count))
                step[episode] += 1
            if phases & MOVE:
                if step[episode] != driven_step:
                    drive, driven_step = driving_force(mass, step[episode]), step[episode]
                for each in range(row, row + count):
                    targets.drive[np.uint32(each), 0], targets.drive[np.uint32(each), 1] = drive

        for position in range(start * count, stop * count if phases & _ON_BELIEFS else 0, WIDTH):  # in lanes
            block = block_at(rows, position, stop * count)
            load_vector(required, targets.mean, block, mean)
            load_vector(required, targets.state, block, state)
            load_matrix(required, targets.prior if phases & UPDATE else targets.posterior, block, covariance)
            if phases & UPDATE:
                _update(required, kinds, targets.fused, block, mean, covariance, out)
                store_matrix(required, covariance, targets.posterior, block)
                store_vector(required, state, out.state, block)
            if phases & MOVE and len(required) == 4:
                force = gather(targets.drive, block, 0), gather(targets.drive, block, 1)
                linearise(mass, mean, jacobian)
                move(mass, force, mean)
                move(mass, force, state)
                store_vector(required, state, targets.state, block)
            else:
                load_matrix(required, targets.jacobian, block, jacobian)
            store_vector(required, mean, targets.mean, block)
            if phases & PREDICT:
                predict(required, covariance, jacobian, process.noise, covariance)
                store_matrix(required, covariance, targets.prior, block)
                shown = targets.shown_at
                starts = shown[block[0]], shown[block[1]], shown[block[2]], shown[block[3]]
                encode_belief(required, scales, mean, covariance, observations, starts)

        for position in range(start, stop):  # the cost, the process noise and the reachable sensors
            episode = episodes[position]
            row, observation = episode * count, rows_from(observations, episode * at.size, at.size)
            observation[at.progress] = min((step[episode] - 1) / scales.horizon, 1.0)
            if phases & UPDATE:
                variances, fused = rows_from(out.variance, row, count), rows_from(targets.fused, row, count)
                total, out.violated[episode] = _settle(objective, variances, fused)
                out.reward[episode] = -cost(objective, total, out.power[episode])
            for target in range(count):
                truth = targets.state[np.uint32(row + target)]
                if phases & DISTURB:
                    stream = branch(branch(targets.key[np.uint32(row + target)], MOTION), step[episode])
                    add_noise(required, truth, process.noise_factor, stream)
                if phases & SENSE:
                    x, y, words = sensors.x[episode], sensors.y[episode], targets.reachable[np.uint32(row + target)]
                    flags = rows_from(observation, at.reachable + target * len(site.kind), len(site.kind))
                    sense(reach_of(site, truth), x, y, sensors.usable[episode], words, flags)


@lean_kernel
def draw_truth(model: Model, batch: Batch, roots: Array) -> None:
    """Key the targets, and draw their states from their priors, whose square roots are given."""
    targets = batch.targets
    for row in range(len(roots)):
        targets.key[row] = target_key(batch.key[row // model.site.targets, EPISODE_KEY], row % model.site.targets)
        for k in range(len(model.objective.required)):
            targets.state[row, k] = targets.mean[row, k]
        add_noise(model.objective.required, targets.state[row], roots[row], branch(targets.key[row], START))
