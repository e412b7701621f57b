"""The agent ``ppo``: the shipped policy that was trained on the environment most like the one that it plays."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voi_gym.agents.base import Agent
from voi_gym.contention.push import PUSH_ID
from voi_gym.engine.simulator import simulator_for
from voi_gym.engine.world import World
from voi_gym.envs.played_scenarios import PlayedScenarios
from voi_gym.envs.task import task_for
from voi_gym.loops.model import loops_of
from voi_gym.loops.riccati import growth_of
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.messages import notify

from .agents import BiddingAgent, PickingAgent
from .checkpoint import Checkpoint
from .settings import closest_id


class Trait(NamedTuple):
    """Something about a scenario that a policy's choices depend on."""

    value: Any
    factor: float = 0  # by which it may differ from training; 0 for text, which must be the same
    least: float = -math.inf  # all values below this one are alike to a policy
    most: float = math.inf  # and so are all above this one

    def is_near(self, other: "Trait") -> bool:
        if not self.factor:
            return bool(self.value == other.value)
        ours, theirs = np.clip([self.value, other.value], self.least, self.most)
        return bool(ours / self.factor <= theirs <= ours * self.factor)

    def __str__(self) -> str:
        if self.value == math.inf:
            return "unlimited"
        return f"{self.value:.3g}" if self.factor else str(self.value)


Traits = dict[str, Trait]


@cache
def _trained(env_id: str) -> tuple[Checkpoint, Traits]:
    return Checkpoint.load(Path(__file__).parent / "weights" / f"{env_id}.npz"), _traits(task_for(env_id).scenario)


def _traits(scenario: Scenario) -> Traits:
    simulator = simulator_for(scenario, 1, world=World.MODELLED)
    simulator.restart_alike(0)
    simulator.advance()
    delivery = simulator.decoder.unpack(simulator.observations).delivery.mean()
    model = simulator.model
    price = model.objective.price * model.scales.power / model.objective.weight if model.objective.weight else math.inf
    energy_of_an_episode = model.scales.power * model.radio.slot_duration * scenario.horizon
    traits = {
        "the number of slots": Trait(scenario.max_connections, 1.6),
        "the number of targets": Trait(scenario.num_targets, 1.6),
        "the number of sensors": Trait(scenario.num_sensors, 5.1),
        "a typical packet's price": Trait(price, 4),
        "the share of lost packets": Trait(1 - delivery, 2.5, least=0.01),
        "a battery's share of an episode": Trait(model.radio.battery_energy / energy_of_an_episode, 3, most=2),
        "the objective": Trait(scenario.objective),
    }
    if scenario.plants:
        growths = growth_of(loops_of(scenario).each.transition)
        return traits | {"the fastest growth of a variance in a QI": Trait(growths.max(), 1.2)}
    required, noises = np.array(scenario.required_variance), model.site.variance_range.mean(axis=1)
    information = (model.kinds.information * required).max(axis=1)[model.site.kind] / noises
    measures = (str(kind.measure or f"{len(kind.matrix)} linear values") for kind in scenario.sensor_kinds)
    return traits | {
        "a typical sensor's information": Trait(np.median(information), 3),
        "the process noise, over the requirements,": Trait(np.mean(np.diag(scenario.process_noise) / required), 3),
        "what the sensors measure": Trait(", ".join(measures)),
    }


def _far_from(trained: Traits, played: Scenario) -> Iterator[str]:
    for (name, before), now in zip(trained.items(), _traits(played).values(), strict=True):
        if not before.is_near(now):
            yield f"{name} is {now}, not {before}"


def _doubt(checkpoint: Checkpoint, trained: Traits, played: Scenario) -> None:
    if far := list(_far_from(trained, played)):
        notify(
            f"ppo plays far from what it was trained on ({checkpoint.env}): {'; '.join(far)}. "
            "Its score says little about learning here; train a policy with voi-train"
        )


class PretrainedAgent(PickingAgent):
    def __init__(self, env: Any) -> None:
        super().__init__(_trained("VoISched-v0")[0], env, "ppo")

    def prepare(self) -> None:
        if len(self.scenario.required_variance) != 4 and not self.scenario.plants:
            raise ValueError(
                f"ppo was trained with K = 4 features, and this scenario has {len(self.scenario.required_variance)}; "
                "train a policy for it with voi-train"
            )
        self.checkpoint, trained = _trained(closest_id(self.scenario))
        super().prepare()
        _doubt(self.checkpoint, trained, self.scenario)


class PretrainedBidder(BiddingAgent):
    def __init__(self, env: Any) -> None:
        super().__init__(_trained(PUSH_ID)[0], env, "ppo")

    def prepare(self) -> None:
        super().prepare()
        _doubt(*_trained(PUSH_ID), self.scenario)


def shipped_agent(env: Any) -> Agent:
    return (PretrainedBidder if PlayedScenarios(env).scenarios()[0].priorities else PretrainedAgent)(env)
