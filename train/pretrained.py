"""The agent ``ppo``: the shipped policy that was trained on the environment most like the one that it plays."""

from functools import cache
from pathlib import Path
from typing import Any

from voi_gym.agents.base import Agent
from voi_gym.envs.played_scenarios import PlayedScenarios
from voi_gym.envs.task import task_for
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.messages import notify

from .agents import BiddingAgent, PickingAgent, TrainedAgent
from .checkpoint import Checkpoint
from .recipes import recipe_for
from .traits import Traits


@cache
def _trained(env_id: str) -> tuple[Checkpoint, Traits]:
    scenario = task_for(env_id).scenario
    return Checkpoint.load(Path(__file__).parent / "weights" / f"{env_id}.npz"), recipe_for(scenario).traits(scenario)


def _closest(scenario: Scenario) -> tuple[Checkpoint, Traits]:
    """Return the shipped checkpoint for a scenario, and the traits of the scenario that it was trained on."""
    recipe = recipe_for(scenario)
    recipe.check_shipped_policy(scenario)
    closest = recipe.closest_id(scenario)
    if closest is None:
        raise ValueError("no policy is shipped for this problem; train one with voi-train")
    return _trained(closest)


def _warn_if_far_from_training(checkpoint: Checkpoint, trained: Traits, scenario: Scenario) -> None:
    played = recipe_for(scenario).traits(scenario)
    far = [f"{name} is {played[name]}, not {was}" for name, was in trained.items() if not was.is_near(played[name])]
    if far:
        notify(
            f"ppo plays far from what it was trained on ({checkpoint.env}): {'; '.join(far)}. "
            "Its score says little about learning here; train a policy with voi-train"
        )


class _Pretrained(TrainedAgent):
    """Takes the closest shipped checkpoint anew whenever the scenario changes."""

    def prepare(self) -> None:
        self.checkpoint, trained = _closest(self.scenario)
        super().prepare()
        _warn_if_far_from_training(self.checkpoint, trained, self.scenario)


class PretrainedAgent(_Pretrained, PickingAgent):
    pass


class PretrainedBidder(_Pretrained, BiddingAgent):
    pass


def shipped_agent(env: Any) -> Agent:
    """Make the agent ``ppo`` for an environment."""
    checkpoint, _ = _closest(PlayedScenarios(env).scenarios()[0])
    agent_class = PretrainedBidder if checkpoint.settings.policy == "bids" else PretrainedAgent
    return agent_class(checkpoint, env, "ppo")
