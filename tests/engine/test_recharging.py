"""A battery that recharges must not reach a bound that counts only on its first charge."""

import pytest

import voi_gym
from support import needs_solver
from voi_gym import Source
from voi_gym.engine.parts.part import Part
from voi_gym.loops.simulator import LoopSimulator
from voi_gym.tracking.simulator import TrackingSimulator


class LateHarvest(Part):
    def advance(self, batch, episodes):
        batch.sensors.energy[episodes] += 0.1 * (batch.step[episodes, None] == 4)


@pytest.mark.parametrize(
    ("simulator", "parameters"), [(LoopSimulator, {"plants": [Source()] * 2}), (TrackingSimulator, {"num_sensors": 3})]
)
def test_a_bound_refuses_batteries_that_recharge(simulator, parameters, monkeypatch):
    if simulator is TrackingSimulator:
        needs_solver()
    options = {"battery_energy": 1, "horizon": 4, "episodes": 1, "workers": 1, **parameters}
    assert voi_gym.lower_bound(**options) > 0
    monkeypatch.setattr(simulator, "make_parts", lambda _: [LateHarvest()])
    with pytest.raises(ValueError, match="only for batteries that never recharge"):
        voi_gym.lower_bound(**options)
