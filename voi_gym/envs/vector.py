"""The native vector environment."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..engine.simulator import episode_key, simulator_for
from ..engine.world import World
from ..model.types import Array, Outcome
from ..render import FRAMES_PER_SECOND
from ..scenario.scenario import Scenario, as_scenario, parameters
from ..tools.arrays import read_only
from ..tools.checks import FLAG, choice, whole
from ..tools.files import PathLike
from ..tools.messages import notify
from .common import ScenarioEnv, ScenarioQueue, for_each_copy, with_masks
from .expert import EXPERT_ACTION, Expert, make_expert
from .parameter_warnings import warn_if_ignored, warn_if_overridden
from .rewards import COST, attach_reward
from .time_limit import warn_if_limit_beyond_horizon

if TYPE_CHECKING:
    from ..render.renderer import Renderer

Seeds = int | Sequence[int | None] | None


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    names = [each.value for each in AutoresetMode]
    return mode if isinstance(mode, AutoresetMode) else AutoresetMode(choice(*names)("autoreset_mode", mode))


def _overlaid(played: dict[str, Any], starting: dict[str, Any], restarted: Array) -> dict[str, Any]:
    """Return the ``info`` of a step, with that of a reset in the rows that began anew."""
    if restarted.all():  # they may have taken up a scenario with other keys
        return starting
    for key, values in starting.items():
        played[key][restarted] = values[restarted]
    return played


def each_seed(seed: Seeds, count: int) -> Sequence[int | None]:
    """Return a seed for each of ``count`` environments, from one seed for all or from a list."""
    if seed is None:
        return [None] * count
    check = whole(0)
    if isinstance(seed, int | np.integer):
        return range(first := check("seed", seed), first + count)
    if np.shape(np.array(seed, object)) != (count,):
        raise ValueError(f"seed must be one whole number, or a list of {count}: one for each environment")
    return [each if each is None else check("seed", each) for each in seed]


class VoISchedVectorEnv(ScenarioEnv, VectorEnv):
    """``num_envs`` episodes of ``VoISchedEnv``, stepped in one compiled call.

    Environment i, reset with seed s, plays the episodes of a single environment reset with s + i.

    Args:
        num_envs: The number of environments.
        scenario: A ``Scenario``, or the path of a TOML file.
        autoreset_mode: Any of Gymnasium's three.
        max_episode_steps: Truncates before the horizon, as ``TimeLimit`` does.
        render_mode: ``"rgb_array"`` gives a frame for each environment.
        copy: If false, the observations are a read-only array that the next step changes. That is faster.
        expert: As for a single environment.
        reward: As for a single environment. With ``"vector"``, the rewards have the shape (``num_envs``, 2).
        **parameters: Any parameter of ``Scenario``; these override ``scenario``.
    """

    renderers: list["Renderer"]
    outcome: Outcome  # of the last step
    world = World.PLAYED
    _expert: Expert | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | PathLike | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        copy: bool = True,
        *,
        expert: Any = None,
        reward: str = COST.name,
        **parameters: Any,
    ) -> None:
        self.num_envs = whole(1)("num_envs", num_envs)
        self.copy = FLAG("copy", copy)
        self.scenario_queue = ScenarioQueue(as_scenario(scenario, **parameters))
        warn_if_overridden(scenario, parameters)
        self.render_mode = render_mode and choice("rgb_array")("render_mode", render_mode)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {
            "autoreset_mode": self.autoreset_mode,
            "render_modes": ["rgb_array"],
            "render_fps": FRAMES_PER_SECOND,
        }
        self.max_episode_steps = (
            None if max_episode_steps in (None, -1) else whole(1)("max_episode_steps", max_episode_steps)
        )
        self._reward = attach_reward(reward, self)
        self._load_scenario()
        self._generators: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(self.num_envs, bool)
        self.autoreset_info: dict[str, Any] = {}  # with "SameStep", that of the episodes that a step last began
        self._expert = make_expert(expert, self)

    def _load_scenario(self) -> None:
        self._reward.check(self.scenario)
        warn_if_limit_beyond_horizon(self.max_episode_steps, self.scenario)
        warn_if_ignored(self.scenario)
        self.simulator = simulator_for(self.scenario, self.num_envs, world=self.world)
        self.simulator.warn_if_unstable()
        self.scenario_queue.playing = self.scenario
        self._length = min(self.scenario.horizon, self.max_episode_steps or np.inf)
        self.renderers = []
        self._started = False
        if self.render_mode:
            from ..render.renderer import Renderer

            self.renderers = [Renderer(self.scenario) for _ in range(self.num_envs)]

    # The spaces of a large batch take longer to make than many steps, and a planner's copies never need them.
    @cached_property
    def single_observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return self.simulator.decoder.observation_space()

    @cached_property
    def single_action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return self.simulator.decoder.action_space()

    @cached_property
    def observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    def _reset_mask(self, options: dict[str, Any] | None) -> Array:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("reset every environment once before resetting some with reset_mask")
        return mask

    def _generator(self, index: int) -> np.random.Generator:
        if index not in self._generators:
            self._generators[index] = self._new_generator(index)
        return self._generators[index]

    def _new_generator(self, index: int) -> np.random.Generator:
        return seeding.np_random()[0]

    def _begin(self, starting: Array) -> dict[str, Any]:
        """Begin episodes in the environments of a mask, and return their ``info``."""
        if self.scenario_queue.coming is not self.scenario_queue.playing:
            if starting.all():
                self._load_scenario()
            else:
                notify("the new scenario waits until all environments begin an episode together; call reset()")
        episodes = np.flatnonzero(starting)
        generators = [self._generator(index) for index in episodes.tolist()]
        with self.simulator.atomic_reset(generators):
            self.simulator.restart(list(map(episode_key, generators)), episodes)
            info = with_masks(self.simulator.starting_info() | self._reward.blank_info(self.num_envs), starting)
            self.simulator.advance(episodes)
        self._started = True
        for index in episodes.tolist() if self.renderers else ():
            self.renderers[index].begin(self.simulator.batch, index)
        if self._expert:
            self._expert.begin(episodes)
            info |= with_masks({EXPERT_ACTION: self._expert.actions(episodes)}, starting)
        return info

    def _observations(self) -> Array:
        return self.simulator.observations.copy() if self.copy else read_only(self.simulator.observations)

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Begin episodes. ``options`` may hold ``reset_mask``, ``scenario``, or any of its parameters."""
        seeds = each_seed(seed, self.num_envs)
        starting = self._reset_mask(options)
        self._apply_options(options, ["reset_mask"])
        super().reset(seed=seeds[0])
        for index in np.flatnonzero(starting).tolist():
            if seeds[index] is not None:
                self._generators[index] = seeding.np_random(seeds[index])[0]
        info = self._begin(starting)
        self._ended = self._ended & ~starting
        return self._observations(), info

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one QI in each environment."""
        return self.step_some(actions, None)

    def step_some(self, actions: ArrayLike, mask: Array | None) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step the environments of a mask, or all for None. It must include those whose episodes have ended."""
        simulator = self.simulator
        ended = self._ended
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and ended.any():
            raise gym.error.ResetNeeded("some episodes have ended; call reset(options={'reset_mask': truncated})")
        idle = ended if mask is None else ended | ~mask
        simulator.request(actions, (self.num_envs, simulator.decoder.links), idle)
        with simulator.atomic_step():
            return self._play(ended, idle)

    def _info(self, out: Outcome) -> dict[str, Array]:
        return self.simulator.info(out) | self._reward.info(out)

    def _play(self, ended: Array, idle: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play the requests of the environments that are not idle, and begin anew where episodes have ended."""
        simulator = self.simulator
        playing = ~idle
        some_are_idle = idle.any()
        out = self.outcome = simulator.new_outcome(new=np.zeros if some_are_idle else np.empty)
        simulator.step(out, np.flatnonzero(playing) if some_are_idle else None)
        for index, renderer in enumerate(self.renderers):
            if playing[index]:
                renderer.add(simulator, out, index)
        truncated = (simulator.batch.step > self._length) & playing
        info = with_masks(self._info(out), playing)
        if self._expert:  # it is asked only in the environments that have a new observation
            info |= with_masks({EXPERT_ACTION: self._expert.actions(np.flatnonzero(playing))}, playing)
        if some_are_idle and ended.any():
            info = _overlaid(info, self._begin(ended), ended)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif truncated.any():
            final = np.full(self.num_envs, None, object)
            for index, observation in zip(
                np.flatnonzero(truncated).tolist(), simulator.observations[truncated], strict=True
            ):
                final[index] = observation
            info.update(final_obs=final, _final_obs=truncated.copy())
            of_expert = {EXPERT_ACTION: info[EXPERT_ACTION]} if self._expert else {}
            info.update(final_info=with_masks(self._info(out) | of_expert, truncated), _final_info=truncated.copy())
            self.autoreset_info = self._begin(truncated)
            if self._expert:  # it goes with the observations, which are already those of the new episodes
                info[EXPERT_ACTION] = self.autoreset_info[EXPERT_ACTION]
        return self._observations(), self._reward.values(out), np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> Array:
        """For MaskablePPO: whether each link may be 0 and may be 1, in pairs, for each environment."""
        return self._masks()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute for each environment, as ``SyncVectorEnv`` gives it."""
        return for_each_copy(self, name)

    def set_attr(self, name: str, values: Any) -> None:
        """Change ``scenario`` or one of its parameters for the episodes to come. A list has a value for each."""
        if name not in ("scenario", *parameters()):
            raise AttributeError(f"set_attr changes scenario or one of its parameters, and {name!r} is neither")
        if isinstance(values, list | tuple) and (np.ndim(values[0]) or not isinstance(getattr(self, name), tuple)):
            if len(values) != self.num_envs or any(not np.array_equal(each, values[0]) for each in values):
                raise ValueError(
                    f"the environments share one scenario, so give one {name}, or {self.num_envs} equal ones"
                )
            values = values[0]
        setattr(self, name, values)

    def render(self) -> tuple[Any, ...] | None:
        return tuple(renderer.frame() for renderer in self.renderers) or None
