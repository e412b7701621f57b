"""Checkpoints as agents. They need neither torch nor a solver, and always take their most likely action."""

from pathlib import Path
from typing import Any

import numpy as np

from voi_gym.agents.finding import Agent, Scheduler, scenario_of
from voi_gym.envs.ranked import RankedAgent
from voi_gym.model.types import Array, Situation
from voi_gym.scenario.scenario import Scenario

from .checkpoint import Checkpoint
from .sequential.dense import dense_batch, stack_layers
from .sequential.picks import SCORER_LAYERS, STOP, choose, rules_of, sequence_length, to_action
from .settings import closest_id

RANKED_TOP = 8
NORMALISED_LIMIT, NORMALISED_EPSILON = 10.0, 1e-8
_MLP_LAYERS = ["mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net"]


class SequentialAgent(Scheduler):
    def __init__(self, checkpoint: Checkpoint, env: Any) -> None:
        super().__init__(env)
        self._rules, self._layers = rules_of(self._model), stack_layers(checkpoint.weights, SCORER_LAYERS)
        if checkpoint.scenario["battery_energy"] is None:  # its weights on the batteries were never trained
            self._rules = self._rules._replace(channel=self._rules.channel._replace(battery_energy=np.inf))

    def _choose(self, situation: Situation) -> Array:
        slots, count = situation.reachable.shape
        no_noise = np.zeros((slots, sequence_length(self._rules), STOP + 1), np.float32)
        return to_action(choose(self._rules, situation, self._layers, no_noise), count)


class MlpAgent:
    """SB3's MlpPolicy, with the normalisation that it was trained with."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._layers, self._statistics = (stack_layers(checkpoint.weights, _MLP_LAYERS), checkpoint.normalisation)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        values, size = np.atleast_2d(observation), len(self._layers[0]) - 1
        if values.shape[1:] != (size,):
            raise ValueError(f"this policy takes observations of {size} values, not shape {np.shape(observation)}")
        if self._statistics:
            values = (values - self._statistics["mean"]) / np.sqrt(self._statistics["var"] + NORMALISED_EPSILON)
            values = values.clip(-NORMALISED_LIMIT, NORMALISED_LIMIT)
        values = np.array(values, np.float32, order="C")
        for layer in self._layers[:-1]:
            values = np.tanh(dense_batch(values, layer))
        action = (dense_batch(values, self._layers[-1]) > 0).astype(np.int8)
        return action.reshape(*np.shape(observation)[:-1], -1), state


def _shape(policy: str, scenario: dict[str, Any]) -> dict[str, Any]:
    """What a policy of this sort cannot adapt to."""
    shape: dict[str, Any] = {"the state dimension K": len(scenario["required_variance"])}
    if policy != "sequential":
        shape |= {"sensor kinds": len(scenario["sensor_kinds"]), "batteries": scenario["battery_energy"] is not None}
    return shape | ({"num_sensors": scenario["num_sensors"]} if policy == "mlp" else {})


def agent_of(checkpoint: Checkpoint, scenario: Scenario) -> Agent:
    if checkpoint.settings.policy == "sequential":
        return SequentialAgent(checkpoint, scenario)
    agent = MlpAgent(checkpoint)
    return RankedAgent(agent, scenario, RANKED_TOP) if checkpoint.settings.policy == "ranked" else agent


def checkpoint_agent(path: Path, env: Any) -> Agent:
    checkpoint, scenario = Checkpoint.load(path), scenario_of(env)
    policy = checkpoint.settings.policy
    trained, wanted = _shape(policy, checkpoint.scenario), _shape(policy, vars(scenario))
    if differences := [
        f"{name} is {wanted[name]}, not {value}" for name, value in trained.items() if wanted[name] != value
    ]:
        raise ValueError(
            f"{path} does not fit this environment: {'; '.join(differences)} as in training. "
            f"Use the scenario that this {policy} policy was trained on, or train again"
        )
    return agent_of(checkpoint, scenario)


def shipped_agent(env: Any) -> Agent:
    """The shipped policy that was trained on the environment most like this one."""
    scenario = scenario_of(env)
    if len(scenario.required_variance) != 4:
        raise ValueError(
            f"ppo was trained with K = 4 features, and this scenario has {len(scenario.required_variance)}; "
            "train a policy for it with voi-train"
        )
    return checkpoint_agent(Path(__file__).parent / "weights" / f"{closest_id(scenario)}.npz", scenario)
