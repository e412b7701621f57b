"""Playing episodes in which nobody sends, to see what the channel and the batteries do by themselves."""

from collections.abc import Sequence

import numpy as np

from ..model.types import Array
from ..scenario.compile import compiled
from ..scenario.scenario import Scenario
from ..tools.messages import collected_notices
from .simulator import Simulator, episode_key, simulator_for
from .world import World

TRIAL_SEED = 2**61  # the seeds from here on are neither scored nor trained on


def started(scenario: Scenario, seeds: Sequence[int]) -> Simulator:
    """Make a simulator that is in the first QI of these episodes, and has no requests."""
    simulator = simulator_for(scenario, len(seeds), World.MODELLED)
    simulator.restart([episode_key(np.random.default_rng(seed)) for seed in seeds])
    simulator.advance()
    return simulator


def silent_episodes(scenario: Scenario, seeds: Sequence[int], steps: int) -> tuple[Array, Array]:
    """Return each sensor's real chance of a delivery (episodes, steps, M), and its power (episodes, M)."""
    chances = []
    with collected_notices():
        simulator = started(scenario, seeds)
        out = simulator.new_outcome()
        for _ in range(steps):
            chances.append(simulator.chances() * simulator.usable)
            simulator.step(out)
    return np.stack(chances, axis=1).astype(float), simulator.batch.sensors.power


def check_batteries_only_drain(scenario: Scenario, steps: int) -> None:
    """Refuse a scenario in which an empty battery gains energy within so many QIs.

    A bound that allows a sensor only the packets of its first charge would be too high there.
    """
    if np.isinf(compiled(scenario).model.radio.battery_energy):
        return
    with collected_notices():
        simulator = started(scenario, range(TRIAL_SEED, TRIAL_SEED + 8))
        out = simulator.new_outcome()
        energy = simulator.batch.sensors.energy
        energy[:] = 0.0
        for _ in range(steps):
            simulator.step(out)
            if energy.any():
                raise ValueError(
                    "this bound holds only for batteries that never recharge, and here they do; "
                    "compare with the floor on a leaderboard instead"
                )
