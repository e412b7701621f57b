"""One query interval (QI) of tracking, wired from its equations.

A call runs a set of phases on a list of episodes. The paper's model needs one call for a step. Other parts, users'
dynamics and the live twin need several, and do their own work in between.
"""

from ..compiler.jit import lean_kernel
from ..compiler.notice import announced
from ..compiler.scratch import scratch_matrix
from ..model.filter import copy_matrix, predict
from ..model.objective import cost, is_violated, squared_error, uncertainty
from ..model.observation import encode_belief, encode_charge, encode_layout, encode_progress, encode_reachable
from ..model.phases import ADVANCE, DISTURB, GRANT, MOVE, PAY, PROPAGATE, RESTART, SENSE, SHOW, TRANSMIT, UPDATE
from ..model.random import MOTION, add_noise, branch, target_key
from ..model.sensors import draw_layout
from ..model.types import BY_ERROR, Array, Batch, Model, Outcome
from ..model.uplink import grant, pay
from .planar_mass import driving_force, linearise, move
from .readings import expect, fuse, mark_in_range, transmit, update
from .start import start_target
from .types import PlanarMass, Process, TrackingState


@announced("the environment")
@lean_kernel
def step_tracking(
    model: Model,
    mass: PlanarMass,
    process: Process,
    batch: Batch,
    tracking: TrackingState,
    episodes: Array,
    phases: int,
    out: Outcome,
) -> None:
    """Run the phases on the listed episodes."""
    objective, kinds, radio, site, scales, offsets = model
    sensors = batch.sensors
    targets = batch.targets
    uplink = batch.uplink
    required = objective.required
    jacobian = scratch_matrix(required)
    force = (0.0, 0.0)  # kept from one episode to the next, as most are in the same QI
    driven_step = -1
    for episode in episodes:
        first, last = episode * site.targets, (episode + 1) * site.targets  # the rows of its targets
        step = batch.step[episode]
        observation = batch.observation[episode]
        variance = sensors.variance[episode]

        # A new episode draws its sensors and its targets.
        if phases & RESTART:
            draw_layout(site, radio, batch.layout_key[episode], sensors, episode)
            encode_layout(site, scales, offsets, sensors, episode, observation)
            for row in range(first, last):
                key = targets.key[row] = target_key(batch.key[episode], row - first)
                mean = targets.mean[row]
                posterior = targets.posterior[row]
                state = targets.state[row]
                start_target(required, process, site.position_dimensions, key, mean, posterior, state)
            step = batch.step[episode] = 1
            uplink.packets[episode] = 0

        # The chosen sensors get their slots, pay for their packets, and send them through the fading channel.
        if phases & GRANT:
            requests = targets.request[first:last]
            in_reach = targets.reachable[first:last]
            slots = objective.slots
            out.dropped[episode] = grant(slots, slots, site, radio, sensors, requests, in_reach, uplink, episode)
        if phases & PAY:
            out.power[episode] = pay(site, radio, sensors, uplink, episode, out.scheduled[episode])
        if phases & (RESTART | PAY):
            encode_charge(radio, offsets, sensors.energy[episode], observation)
        if phases & TRANSMIT:
            for row in range(first, last):
                expect(required, kinds, targets.state[row], tracking.expected[row])
            expected = tracking.expected[first:last]
            keys = targets.key[first:last]
            transmit(radio, kinds, site.kind, variance, expected, keys, step, uplink, episode)

        # The filters take in what arrived, and the uncertainty that is left is paid for.
        if phases & UPDATE:
            precision = tracking.precision[first:last]
            weighted = tracking.weighted[first:last]
            fuse(site, variance, uplink, episode, precision, weighted, out.delivered[episode])
            excess = 0.0
            out.violated[episode] = False
            for row in range(first, last):
                mean = targets.mean[row]
                prior = targets.prior[row]
                posterior = targets.posterior[row]
                update(required, kinds, tracking.precision[row], tracking.weighted[row], mean, prior, posterior)
                if objective.charge == BY_ERROR:
                    excess += squared_error(objective, targets.state[row], mean)
                else:
                    excess += uncertainty(objective, posterior)
                out.violated[episode] |= is_violated(objective, posterior)
                for k in range(len(required)):
                    out.state[row, k] = targets.state[row, k]
                    out.estimate[row, k] = mean[k]
                    out.variance[row, k] = posterior[k, k]
            out.uncertainty[episode] = excess
            out.reward[episode] = -cost(objective, excess, out.power[episode])
            step = batch.step[episode] = step + 1

        # Each target moves into the next QI, its filter predicts, and other sensors come into range.
        encode_progress(scales, offsets, step, observation)
        if not phases & ADVANCE:
            continue
        if step != driven_step:
            force = driving_force(mass, step)
            driven_step = step
        for row in range(first, last):
            state = targets.state[row]
            mean = targets.mean[row]
            prior = targets.prior[row]
            if phases & MOVE:
                linearise(mass, mean, jacobian)
                move(mass, force, mean)
                move(mass, force, state)
            else:
                copy_matrix(required, tracking.jacobian[row], jacobian)
            if phases & DISTURB:
                add_noise(required, state, process.noise_factor, branch(branch(targets.key[row], MOTION), step))
            if phases & PROPAGATE:
                predict(required, targets.posterior[row], jacobian, process.noise, prior)
            if phases & SHOW:
                encode_belief(required, scales, row - first, mean, prior, observation)
            if phases & SENSE:
                reachable = targets.reachable[row]
                mark_in_range(site, state, sensors.x[episode], sensors.y[episode], sensors.usable[episode], reachable)
                encode_reachable(offsets, row - first, reachable, observation)
