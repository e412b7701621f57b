"""What the single and the vector environment share: a scenario that can change between episodes, and its decoding."""

from collections.abc import Collection, Mapping
from contextvars import ContextVar
from typing import Any

import cloudpickle
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import ArrayLike

from ..engine.decoder import Unpacked, decoder_for
from ..engine.simulator import Simulator
from ..model.types import Array
from ..scenario.scenario import Scenario, as_scenario, parameters
from ..tools.messages import notify, unknown
from .rewards import COST


class ScenarioQueue:
    """The scenario that is being played, and that of the episodes to come. Agents hold this, and so follow a change."""

    def __init__(self, scenario: Scenario) -> None:
        self.playing = self.coming = scenario


# The queue of the environment that a leaderboard is playing, by which an agent that holds another can be told apart.
EVALUATED_QUEUE: ContextVar[ScenarioQueue | None] = ContextVar("evaluated queue", default=None)


class ScenarioEnv:
    """The base of both environments. Each parameter of the scenario is an attribute.

    Setting one of them, or ``scenario``, changes the episodes to come.
    """

    scenario_queue: ScenarioQueue
    simulator: Simulator
    _reset_in: ScenarioQueue | None = None
    _reward = COST

    @property
    def scenario(self) -> Scenario:
        return self.scenario_queue.coming

    @scenario.setter
    def scenario(self, value: Any) -> None:
        scenario = as_scenario(value)
        decoders = map(decoder_for, (self.scenario_queue.playing, scenario))
        shapes = [(each.blocks.sizes(), each.scenario.num_targets, each.action_space()) for each in decoders]
        if shapes[0] != shapes[1]:
            raise ValueError(
                "the new scenario has other spaces, which Gymnasium fixes; keep the numbers of sensors, targets and "
                "features, the actions, and whether there are batteries and a channel or bursts, or make a new "
                "environment"
            )
        self.scenario_queue.coming = scenario

    @property
    def hash_of_playing(self) -> int:
        """The hash of the scenario being played, by which another process can cheaply tell whether it has changed."""
        return hash(self.scenario_queue.playing)

    @property
    def pickled_queue(self) -> bytes:
        """The scenario queue, for another process. Vector environments send plain pickles, which hold no lambda."""
        return cloudpickle.dumps(self.scenario_queue)

    def _apply_options(self, options: Mapping[str, Any] | None, own: Collection[str] = ()) -> None:
        self._reset_in = EVALUATED_QUEUE.get()
        if options:
            changes = {name: value for name, value in options.items() if name in parameters()}
            for name in options.keys() - {*changes, *own, "scenario"}:
                notify(f"reset ignores an {unknown('option', name, ['scenario', *own, *parameters()])}")
            if changes or "scenario" in options:
                self.scenario = as_scenario(options.get("scenario", self.scenario), **changes)

    def unpack(self, observation: ArrayLike) -> Unpacked:
        """The fields of one observation or a batch, in physical units."""
        return self.simulator.decoder.unpack(observation)

    def _masks(self) -> Array:
        if EVALUATED_QUEUE.get() not in (None, self._reset_in):
            raise ValueError(
                "the agent asks an environment of its own for action masks, and that is not the one being played; "
                "pass a factory, which is handed the right one"
            )
        return self.simulator.decoder.action_masks(self.simulator.reachable)


def _attribute(name: str) -> property:
    def change(env: ScenarioEnv, value: Any) -> None:
        if "scenario_queue" not in vars(env):
            raise AttributeError(f"{name} is a parameter of the scenario; pass it to the constructor")
        env.scenario = env.scenario.replace(**{name: value})

    return property(lambda env: getattr(env.scenario, name), change)


for _name in parameters():
    setattr(ScenarioEnv, _name, _attribute(_name))


def refuse_vector(wrapper: Any, env: Any) -> None:
    """Refuse a vector environment beneath one of our wrappers for a single one."""
    if isinstance(env, VectorEnv):
        name = type(wrapper).__name__
        raise ValueError(f"{name} takes a single environment; use Vector{name} for a vector one")


def for_each_copy(envs: Any, name: str) -> tuple[Any, ...]:
    """Return an attribute of a vector environment as each of its copies would have it."""
    value = getattr(envs, f"single_{name}" if name in ("observation_space", "action_space") else name)
    if name in ("action_masks", "render"):  # these give a result for each copy
        results = value()
        return (None,) * envs.num_envs if results is None else tuple(results)
    return (value,) * envs.num_envs


def with_masks(info: dict[str, Array], valid: Array) -> dict[str, Any]:
    """Return a vector environment's ``info`` with the mask that Gymnasium gives each key: the rows that are valid."""
    return info | {f"_{key}": valid.copy() for key in info}


# Gymnasium's vector wrappers have these, but only hand on what the innermost vector environment has.
_OF_THE_BATCH = ("spec", "metadata", "render_mode", "np_random", "np_random_seed", "unwrapped", "render")


class VectorLayer(VectorWrapper):
    """The base of our vector wrappers. It passes on what libraries expect of ``SyncVectorEnv``."""

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(env, VectorEnv):
            name = type(self).__name__
            raise ValueError(f"{name} takes a vector environment; use {name.removeprefix('Vector')} for a single one")
        super().__init__(env)

    @property
    def autoreset_mode(self) -> Any:
        return self.metadata["autoreset_mode"]

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute for each environment, from the outermost layer that has it, as ``SyncVectorEnv`` gives it."""
        layer: Any = self
        while isinstance(layer, VectorWrapper):
            if hasattr(layer, name) and name not in _OF_THE_BATCH:
                return for_each_copy(layer, name)
            layer = layer.env
        return tuple(layer.get_attr(name))

    def set_attr(self, name: str, values: Any) -> None:
        self.unwrapped.set_attr(name, values)  # type: ignore[attr-defined]
