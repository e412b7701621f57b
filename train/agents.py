"""Checkpoints as agents. They need neither torch nor a solver, and always take their most likely action."""

from pathlib import Path
from typing import Any

import numpy as np

from voi_gym.agents.kit import Agent, Array, Bound, RankedAgent, Scenario, Scheduler, Situation, changer_in

from .checkpoint import Checkpoint
from .sequential.dense import dense_batch, stack_layers
from .sequential.picks import Picker
from .settings import PICKING

RANKED_TOP = 8
NORMALISED_LIMIT, NORMALISED_EPSILON = 10.0, 1e-8
_MLP_LAYERS = ["mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net"]


def _shape(policy: str, scenario: dict[str, Any]) -> dict[str, Any]:
    """What a policy of this sort cannot adapt to."""
    shape: dict[str, Any] = {"the state dimension K": len(scenario["required_variance"])}
    if policy not in PICKING:
        shape |= {"sensor kinds": len(scenario["sensor_kinds"]), "batteries": scenario["battery_energy"] is not None}
        shape |= {"num_targets": scenario.get("num_targets", 1)}
    if policy == "mlp":
        shape |= {"num_sensors": scenario["num_sensors"], "bursts": scenario.get("blockage") is not None}
    return shape


def check_fit(checkpoint: Checkpoint, scenario: Scenario, name: str) -> None:
    policy = checkpoint.settings.policy
    trained, wanted = _shape(policy, checkpoint.scenario), _shape(policy, vars(scenario))
    if differences := [
        f"{key} is {wanted[key]}, not {value}" for key, value in trained.items() if wanted[key] != value
    ]:
        raise ValueError(
            f"{name} does not fit this environment: {'; '.join(differences)} as in training. "
            f"Use the scenario that this {policy} policy was trained on, or train again"
        )


class _Trained(Bound):
    def __init__(self, checkpoint: Checkpoint, env: Any, name: str) -> None:
        self.checkpoint, self.name = checkpoint, name
        super().__init__(env)

    def prepare(self) -> None:
        check_fit(self.checkpoint, self.scenario, self.name)


class PickingAgent(_Trained, Scheduler):
    def prepare(self) -> None:
        super().prepare()
        self._picker = Picker(
            self.checkpoint.settings.policy, self.model, self.checkpoint.scenario["battery_energy"] is not None
        )
        self._picker.use(self.checkpoint.weights)

    def choose(self, situation: Situation) -> Array:
        return self._picker.choose(situation)


class _Mlp:
    """SB3's MlpPolicy, with the normalisation that it was trained with."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._layers, self._statistics = stack_layers(checkpoint.weights, _MLP_LAYERS), checkpoint.normalisation

    def predict(self, observation: Any, state: Any = None, *_: Any, **__: Any) -> tuple[Array, Any]:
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


class MlpAgent(_Trained):
    """On the ranked view, or on the observations that it was trained on."""

    def check(self, env: Any) -> None:
        if (changer := changer_in(env)) != (trained := self.checkpoint.observations_changed_by):
            raise ValueError(
                f"{self.name} was trained behind {trained or 'no observation wrapper'}, not {changer or 'none'}"
            )

    def prepare(self) -> None:
        super().prepare()
        ranked, mlp = self.checkpoint.settings.policy == "ranked", _Mlp(self.checkpoint)
        self._inner: Any = RankedAgent(mlp, self.scenario, RANKED_TOP) if ranked else mlp

    def checked(self, observation: Any) -> Array:
        return np.atleast_2d(observation) if self.checkpoint.observations_changed_by else super().checked(observation)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        return self._inner.predict(observations, state)


def agent_of(checkpoint: Checkpoint, env: Any, name: str = "the checkpoint") -> Agent:
    return (PickingAgent if checkpoint.settings.policy in PICKING else MlpAgent)(checkpoint, env, name)


def checkpoint_agent(path: Path, env: Any) -> Agent:
    return agent_of(Checkpoint.load(path), env, str(path))
