"""The native vector environment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..engine.actions import action_masks
from ..engine.decoder import View
from ..engine.simulator import Simulator, episode_key
from ..model.transition import ADVANCE, OBSERVE, RESTART
from ..model.types import Array, Outcome
from ..scenario.scenario import Scenario, as_scenario
from ..tools.checks import choice, whole
from ..tools.files import PathLike
from .single import RENDER_FPS

if TYPE_CHECKING:
    from ..render.recorder import Viewer

INFO_KEYS = Outcome._fields[2:]
Seeds = int | Sequence[int | None] | None


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    names = [each.value for each in AutoresetMode]
    return mode if isinstance(mode, AutoresetMode) else AutoresetMode(choice(*names)("autoreset_mode", mode))


def _info(out: Outcome, valid: Array) -> dict[str, Any]:
    info = {}
    for key in INFO_KEYS:
        info[key], info[f"_{key}"] = getattr(out, key), valid.copy()
    return info


class VoISchedVectorEnv(VectorEnv):
    """``num_envs`` episodes of ``VoISchedEnv``, stepped in one compiled call.

    Slot i, reset with seed s, plays the episodes of a single environment reset with s + i.

    Args:
        num_envs: The number of slots.
        scenario: A ``Scenario``, or the path of a TOML file.
        autoreset_mode: Any of Gymnasium's three.
        max_episode_steps: Truncates before the horizon, as ``TimeLimit`` does.
        render_mode: ``"rgb_array"`` gives a frame for each slot.
        **parameters: Any parameter of ``Scenario``; these override ``scenario``.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | PathLike | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self.num_envs = whole(1)("num_envs", num_envs)
        self.scenario = as_scenario(scenario, **parameters)
        self.render_mode = render_mode and choice("rgb_array")("render_mode", render_mode)
        self._mode = _autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self._mode, "render_modes": ["rgb_array"], "render_fps": RENDER_FPS}
        self._length = self.scenario.horizon
        if max_episode_steps not in (None, -1):
            self._length = min(self._length, whole(1)("max_episode_steps", max_episode_steps))
        self._simulator = Simulator(self.scenario, self.num_envs)
        self.single_observation_space = self._simulator.reader.observation_space
        self.single_action_space = self._simulator.reader.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(self.num_envs, bool)
        self._viewers: list[Viewer] = []
        if render_mode:
            from ..render import recorder as viewer

            self._viewers = [viewer.Viewer(self.scenario) for _ in range(self.num_envs)]

    def _slot_seeds(self, seed: Seeds) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        seeds = [int(seed) + slot for slot in range(self.num_envs)] if isinstance(seed, int | np.integer) else seed
        if np.shape(np.array(seeds, object)) != (self.num_envs,):
            raise ValueError(f"seed must be one whole number, or a list of {self.num_envs}: one for each slot")
        check = whole(0)
        return [each if each is None else check("seed", each) for each in seeds]

    def _reset_mask(self, options: dict[str, Any] | None) -> Array:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not self._generators and not mask.all():
            raise gym.error.ResetNeeded("reset every slot once before resetting some with reset_mask")
        return mask

    def _begin(self, starting: Array, others: Array | int, out: Outcome) -> None:
        """Begin episodes in the slots of the mask ``starting``, and run the phases ``others`` in the rest."""
        slots = np.flatnonzero(starting)
        self._simulator.seed(slots, [episode_key(self._generators[slot]) for slot in slots.tolist()])
        self._simulator.simulate(np.where(starting, RESTART | ADVANCE, others).astype(np.int64), out)
        if self._viewers:
            for slot in slots.tolist():
                self._viewers[slot].begin(self._simulator.batch, slot)

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        seeds, starting = self._slot_seeds(seed), self._reset_mask(options)
        super().reset(seed=seeds[0])
        for slot in np.flatnonzero(starting).tolist():
            if seeds[slot] is not None or slot not in self._generators:
                self._generators[slot] = seeding.np_random(seeds[slot])[0]
        out = self._simulator.new_outcome()
        self._begin(starting, OBSERVE, out)
        self._ended = self._ended & ~starting
        return out.observation, {}

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        simulator, ended = self._simulator, self._ended
        restarting = ended.any()
        if not self._generators:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        if restarting and self._mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("some slots have ended; call reset(options={'reset_mask': truncated})")
        simulator.request(actions, simulator.requests.shape, ended)
        out = simulator.new_outcome()
        if restarting:
            for array in out[1:]:
                array[ended] = 0
            self._begin(ended, simulator.play_all, out)
        else:
            simulator.simulate(simulator.play_all, out)
        for slot, viewer in enumerate(self._viewers):
            if not ended[slot]:
                viewer.record(simulator.batch, out, slot)
        truncated = simulator.batch.step > self._length
        info = _info(out, ~ended)
        if self._mode is not AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif truncated.any():
            final = np.full(self.num_envs, None, object)
            for slot, observation in zip(np.flatnonzero(truncated).tolist(), out.observation[truncated], strict=True):
                final[slot] = observation
            info.update(final_obs=final, _final_obs=truncated.copy())
            info.update(final_info=_info(out, truncated), _final_info=truncated.copy())
            self._begin(truncated, 0, out)
        return out.observation, out.reward, np.zeros(self.num_envs, bool), truncated, info

    def unpack(self, observation: ArrayLike) -> View:
        """The fields of one observation or a batch, in physical units."""
        return self._simulator.reader.unpack(observation)

    def action_masks(self) -> Array:
        """For MaskablePPO: whether each sensor may be 0 and may be 1, in pairs, for each slot."""
        return action_masks(self._simulator.batch.sensors.reachable)

    def render(self) -> tuple[Any, ...] | None:
        return tuple(viewer.frame() for viewer in self._viewers) or None
