"""One query interval, wired from the model's parts.

Each slot has a set of phases to run. A simulated step runs them all in one call. Users' dynamics, recorded
tracks and the live twin leave some out, and write that part of the batch from Python.
"""

import numpy as np

from .filter import copy_matrix, predict, update
from .jit import inline, lean_kernel, scratch_matrix
from .motion import driving_force, linearise, move
from .objective import cost, violation
from .observation import describe_layout, encode_belief, encode_sensors, header_size
from .random import MOTION, RADIO, START, add_noise, branch, in_disc
from .sensors import draw_layout, mark_in_range
from .types import Array, Batch, Model, Outcome
from .uplink import fuse, grant, pay, transmit

RESTART, GRANT, PAY, TRANSMIT, UPDATE, MOVE, DISTURB, PREDICT, SENSE, OBSERVE = (1 << bit for bit in range(10))
PLAY = GRANT | PAY | TRANSMIT | UPDATE
ADVANCE = MOVE | DISTURB | PREDICT | SENSE | OBSERVE
EPISODE_KEY, LAYOUT_KEY = range(2)


@inline
def _restart(model: Model, batch: Batch, slot: int) -> None:
    required, process = model.objective.required, model.process
    draw_layout(model.site, model.channel, batch.key[slot, LAYOUT_KEY], batch.sensors, slot)
    describe_layout(model.site, model.scales, batch.sensors, slot)
    east, north, stream = in_disc(branch(batch.key[slot, EPISODE_KEY], START))
    for k in range(len(required)):
        shift = (east, north)[k] if k < min(model.site.position_dimensions, 2) else 0.0
        batch.belief.mean[slot, k] = batch.state[slot, k] = process.initial_mean[k] + process.initial_spread * shift
    add_noise(required, batch.state[slot], process.initial_factor, stream)
    copy_matrix(required, process.initial_covariance, batch.belief.posterior[slot])
    batch.step[slot] = 1
    batch.uplink.packets[slot] = 0


@lean_kernel
def transition(model: Model, batch: Batch, phases: Array, requests: Array, out: Outcome, first: int, last: int) -> None:
    """Run phases (N) on slots first … last - 1, with requests (N, M) of 0 and 1."""
    objective, kinds, channel, site = model.objective, model.kinds, model.channel, model.site
    sensors, belief, uplink = batch.sensors, batch.belief, batch.uplink
    required, size = objective.required, len(objective.required)
    covariance = scratch_matrix(required)
    drive, driven_step = (0.0, 0.0), -1
    for slot in range(np.uint32(first), np.uint32(last)):  # unsigned indices need no test for wrapping
        todo, key = phases[slot], batch.key[slot, EPISODE_KEY]
        state, mean, variance = batch.state[slot], belief.mean[slot], sensors.variance[slot]
        if todo & RESTART:
            _restart(model, batch, slot)

        if todo & GRANT:
            uplink.packets[slot], out.dropped[slot] = grant(
                objective.slots, requests[slot], sensors.reachable[slot], uplink.sender[slot]
            )
        if todo & PAY:
            out.power[slot] = pay(channel, sensors, uplink, slot, out.scheduled[slot])
        if todo & TRANSMIT:
            radio = branch(branch(key, RADIO), batch.step[slot])
            transmit(required, channel, kinds, site.kind, variance, state, radio, uplink, slot)
        if todo & UPDATE:
            fuse(kinds, site.kind, variance, uplink, slot, belief.fused[slot], out.delivered[slot])
            copy_matrix(required, belief.prior[slot], covariance)
            update(required, kinds, belief.fused[slot], mean, covariance)
            copy_matrix(required, covariance, belief.posterior[slot])
            excess = violation(required, covariance)
            out.reward[slot], out.violated[slot] = -cost(objective, excess, out.power[slot]), excess > 0
            for k in range(size):
                out.variance[slot, k], out.state[slot, k], out.estimate[slot, k] = (covariance[k, k], state[k], mean[k])
            batch.step[slot] += 1

        step = batch.step[slot]
        if todo & MOVE and size == 4:
            if step != driven_step:
                drive, driven_step = driving_force(model.mass, step), step
            linearise(model.mass, mean, belief.jacobian[slot])
            move(model.mass, drive, mean)
            move(model.mass, drive, state)
        if todo & DISTURB:
            add_noise(required, state, model.process.noise_factor, branch(branch(key, MOTION), step))
        if todo & PREDICT:
            predict(required, belief.posterior[slot], belief.jacobian[slot], model.process.noise, belief.prior[slot])
        if todo & SENSE:
            mark_in_range(site, state, sensors.x[slot], sensors.y[slot], sensors.usable[slot], sensors.reachable[slot])
        if todo & OBSERVE:
            observation = out.observation[slot]
            encode_belief(required, model.scales, step, mean, belief.prior[slot], observation)
            encode_sensors(sensors, slot, channel.battery_energy, observation[header_size(size) :])
