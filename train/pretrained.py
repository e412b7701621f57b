"""The agent ``ppo``: the shipped policy that was trained on the environment most like the one that it plays."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from voi_gym.agents.base import Agent
from voi_gym.engine.simulator import simulator_for
from voi_gym.engine.world import World
from voi_gym.envs.played_scenarios import PlayedScenarios
from voi_gym.envs.registry import PUSH_ID
from voi_gym.envs.task import task_for
from voi_gym.loops.model import loops_of
from voi_gym.loops.riccati import growth_of
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.messages import notify

from .agents import BiddingAgent, PickingAgent
from .checkpoint import Checkpoint
from .settings import closest_id

Traits = dict[str, tuple[Any, float]]


@cache
def _trained(env_id: str) -> tuple[Checkpoint, Traits]:
    return Checkpoint.load(Path(__file__).parent / "weights" / f"{env_id}.npz"), _traits(task_for(env_id).scenario)


def _traits(scenario: Scenario) -> Traits:
    """What a policy's choices depend on, each with the factor by which it may differ from training."""
    simulator = simulator_for(scenario, 1, world=World.MODELLED)
    simulator.restart_alike(0)
    simulator.advance()
    delivery = simulator.decoder.unpack(simulator.observations).delivery.mean()
    model = simulator.model
    traits: Traits = {
        "the number of slots": (scenario.max_connections, 1.6),
        "the number of targets": (scenario.num_targets, 1.6),
        "the number of sensors": (scenario.num_sensors, 5.1),
        "a typical packet's price": (model.objective.price * model.scales.power / max(model.objective.weight, 1e-9), 4),
        "the share of lost packets": (max(1 - delivery, 0.01), 2.5),
        "a battery's share of an episode": (
            min(model.radio.battery_energy / (model.scales.power * model.radio.slot_duration * scenario.horizon), 2),
            3,
        ),
        "the objective": (scenario.objective, 0),
    }
    if scenario.plants:
        growths = growth_of(loops_of(scenario).each.transition)
        return traits | {"the fastest growth of a variance in a QI": (growths.max(), 1.2)}
    required, noises = np.array(scenario.required_variance), model.site.variance_range.mean(axis=1)
    information = (model.kinds.information * required).max(axis=1)[model.site.kind] / noises
    return traits | {
        "a typical sensor's information": (np.median(information), 3),
        "the process noise, over the requirements,": (np.mean(np.diag(model.process.noise) / required), 3),
        "what the sensors measure": (
            ", ".join(str(kind.measure or f"{len(kind.matrix)} linear values") for kind in scenario.sensor_kinds),
            0,
        ),
    }


def _far_from(trained: Traits, played: Scenario) -> Iterator[str]:
    for (name, (before, factor)), (now, _) in zip(trained.items(), _traits(played).values(), strict=True):
        if not factor and now != before:
            yield f"{name} is {now}, not {before}"
        elif factor and not before / factor <= now <= before * factor:
            yield f"{name} is {now:.3g}, not {before:.3g}"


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
