"""A problem that supplies only its step, and takes every default. It is posed by ``priorities``, for want of another.

The variance of target n grows by n + 1 in each QI. Its sensor's reading, of variance 1, is fused as in a Kalman filter.
"""

from voi_gym.compiler.jit import kernel
from voi_gym.engine.simulator import Simulator
from voi_gym.model.objective import cost, uncertainty
from voi_gym.model.observation import encode_belief, encode_layout, encode_progress, encode_reachable
from voi_gym.model.phases import ADVANCE, RESTART, SEND, UPDATE
from voi_gym.model.random import target_key
from voi_gym.model.sensors import draw_layout
from voi_gym.model.types import LOST, USED
from voi_gym.model.uplink import grant, pay
from voi_gym.problems import Problem

DRIFTS = Problem("drifts", parameters=("priorities",), simulator="drifts:DriftSimulator")


class DriftSimulator(Simulator):
    def make_kernel(self):
        return self.bound_kernel(step_drifts, self.model, self.batch)


@kernel
def step_drifts(model, batch, episodes, phases, out):
    objective, _, radio, site, scales, offsets = model
    sensors, targets, uplink = batch.sensors, batch.targets, batch.uplink
    for episode in episodes:
        first = episode * site.targets
        observation = batch.observation[episode]
        if phases & RESTART:
            draw_layout(site, radio, batch.layout_key[episode], sensors, episode)
            encode_layout(site, scales, offsets, sensors, episode, observation)
            batch.step[episode] = 1
            for target in range(site.targets):
                targets.key[first + target] = target_key(batch.key[episode], target)
                targets.posterior[first + target, 0, 0] = 1.0
                targets.reachable[first + target, 0] = 1
        if phases & SEND:
            asked = targets.request[first : first + site.targets]
            in_reach = targets.reachable[first : first + site.targets]
            out.dropped[episode] = grant(objective.slots, 1, site, radio, sensors, asked, in_reach, uplink, episode)
            out.power[episode] = pay(site, radio, sensors, uplink, episode, out.scheduled[episode])
            uplink.fate[episode].fill(USED)
        if phases & UPDATE:
            out.delivered[episode].fill(False)
            for packet in range(uplink.packets[episode]):
                out.delivered[episode, uplink.sensor[episode, packet]] = uplink.fate[episode, packet] != LOST
            total = 0.0
            for row in range(first, first + site.targets):
                variance = 1 / (1 / targets.prior[row, 0, 0] + out.delivered[episode, row - first])
                targets.posterior[row, 0, 0] = out.variance[row, 0] = variance
                out.state[row, 0] = out.estimate[row, 0] = 0.0
                total += uncertainty(objective, targets.posterior[row])
            out.uncertainty[episode] = total
            out.reward[episode] = -cost(objective, total, out.power[episode])
            out.violated[episode] = False
            batch.step[episode] += 1
        if phases & ADVANCE:
            for target in range(site.targets):
                row = first + target
                targets.prior[row, 0, 0] = targets.posterior[row, 0, 0] + 1 + target
                encode_belief(objective.required, scales, target, targets.mean[row], targets.prior[row], observation)
                encode_reachable(offsets, target, targets.reachable[row], observation)
            encode_progress(scales, offsets, batch.step[episode], observation)
