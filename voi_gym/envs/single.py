"""The single environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..engine.simulator import episode_key, simulator_for
from ..model.types import Array
from ..render import FRAMES_PER_SECOND
from ..scenario.scenario import Scenario, as_scenario
from ..tools.arrays import own
from ..tools.checks import choice
from ..tools.files import PathLike
from .common import ScenarioEnv, ScenarioQueue
from .expert import EXPERT_ACTION, Expert, make_expert
from .parameter_warnings import warn_if_ignored, warn_if_overridden
from .rewards import COST, attach_reward
from .time_limit import limit_given_to_make, warn_if_limit_beyond_horizon

if TYPE_CHECKING:
    from ..render.renderer import Renderer


# Gymnasium's vector environments would gather NumPy's booleans as objects, and its integers are no ``int``.
_OF_PYTHONS_TYPES = ("violated", "dropped")


def _only_row(values: Array) -> Any:
    """Return the row of a batch of one episode. A single value becomes a Python number."""
    return values[0] if values.ndim > 1 else values.item()


def _of_the_episode(info: dict[str, Array]) -> dict[str, Any]:
    """Return the ``info`` of a batch of one episode. Its numbers stay NumPy's, as TorchRL reads no others."""
    return {key: values.item() if key in _OF_PYTHONS_TYPES else values[0] for key, values in info.items()}


class VoISchedEnv(ScenarioEnv, gym.Env[Array, Array]):
    """Choose, in each query interval (QI), which wireless sensors report to a digital twin.

    There are M sensors, N targets, plants or arms, C slots, J modes and L priorities. The parameters ``plants``,
    ``conditions``, ``priorities`` and ``arms`` decide which problem is posed.

    | problem | action | observation | cost, besides that of power |
    | --- | --- | --- | --- |
    | tracking | ``MultiBinary(N · M)``: the links to ask | flat | the variances' excess over their requirements |
    | ``plants`` | ``MultiBinary(N)``: the plants to ask | flat, with ages | the expected control cost |
    | ``conditions`` | ``MultiBinary(N · J)``: their modes | with conditions and batteries too | the same, weighted |
    | ``frequencies`` | the same: the modes are frequencies | the same, with each link's condition | the same |
    | ``priorities`` | ``MultiDiscrete([1 + C·L] * N)``: bids | a row for each sensor | that of plants, given the gaps |
    | ``arms`` | ``MultiBinary(N · K)``: their K actions that send | flat, with states | that of the arms' outcomes |

    The reward is the negative cost, and ``objective`` can choose another. Plants without a controller cost their
    variances, and sources their age. An episode is truncated after ``horizon`` steps, and never terminates.

    | with | ``info`` has |
    | --- | --- |
    | any scenario | scheduled, delivered, dropped, power, variance, violated, state, estimate |
    | ``outlier_gate`` | rejected |
    | ``plants`` | age, control_cost, diverged |
    | ``conditions`` | condition, energy |
    | ``priorities`` | bid, gave_way, collided, collisions, own_cost |
    | ``expert`` | expert_action |
    | ``reward="power"`` | cost |
    | ``reward="packets"`` | cost |

    Args:
        scenario: A ``Scenario``, or the path of a TOML file.
        render_mode: ``"rgb_array"`` or ``"human"``.
        expert: An agent, as for ``make_agent``. ``info["expert_action"]`` is then what it would do on the observation
            that came with that ``info``. A view turns it into the nearest of its own actions.
        reward: ``"cost"`` gives the negative cost. So does ``"packets"``, and ``info["cost"]`` is then the number of
            packets that the QI sent. ``"power"`` gives the negative watts, and ``info["cost"]`` is then 1.0 in a QI
            that violates a requirement, and else 0.0. ``"vector"`` gives ``[-uncertainty, -watts]`` before any weight,
            with MO-Gymnasium's ``reward_space`` and ``reward_dim``. Views compress only the negative cost.
        **parameters: Any parameter of ``Scenario``; these override ``scenario``.
    """

    _expert: Expert | None = None
    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": FRAMES_PER_SECOND}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | PathLike | None = None,
        render_mode: str | None = None,
        *,
        expert: Any = None,
        reward: str = COST.name,
        **parameters: Any,
    ) -> None:
        self.scenario_queue = ScenarioQueue(as_scenario(scenario, **parameters))
        warn_if_overridden(scenario, parameters)
        self.render_mode = render_mode and choice(*self.metadata["render_modes"])("render_mode", render_mode)
        warn_if_limit_beyond_horizon(limit_given_to_make(self.scenario), self.scenario)
        self.renderer: Renderer | None = None
        self._reward = attach_reward(reward, self)
        self._load_scenario()
        self.observation_space = self.simulator.decoder.observation_space()
        self.action_space = self.simulator.decoder.action_space()
        self._expert = make_expert(expert, self)

    def _load_scenario(self) -> None:
        self._reward.check(self.scenario)
        warn_if_ignored(self.scenario)
        self.simulator = simulator_for(self.scenario, 1)
        self._played = -1
        self.simulator.warn_if_unstable()
        self.scenario_queue.playing = self.scenario
        self.outcome = self.simulator.new_outcome()
        self._connect()
        if self.render_mode:
            from ..render.renderer import Renderer

            self.close()
            self.renderer = Renderer(self.scenario, window=self.render_mode == "human")

    def _connect(self) -> None:
        out = self.outcome = own(self.outcome)
        of_targets = (each.reshape(self.simulator.state_shape) for each in (out.variance, out.state, out.estimate))
        self._rows = (self.simulator.observations[0], out.scheduled[0], out.delivered[0], *of_targets)
        self._shape = out.scheduled.shape[1:]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Begin an episode. ``options`` may hold ``scenario`` or any of its parameters, which then stay changed."""
        self._apply_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self.scenario_queue.coming is not self.scenario_queue.playing:
            self._load_scenario()
        with self.simulator.atomic_reset([self.np_random]):
            self.simulator.restart([episode_key(self.np_random)])
            info = _of_the_episode(self.simulator.starting_info() | self._reward.blank_info(1))
            self.simulator.advance()
        self._played = 0
        if self.renderer:
            self.renderer.begin(self.simulator.batch, 0)
        if self._expert:
            self._expert.begin(self.simulator.all_episodes)
            info[EXPERT_ACTION] = self._expert.actions(self.simulator.all_episodes)[0]
        return self._rows[0].copy(), info

    def step(self, action: ArrayLike) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        """Play one QI."""
        simulator = self.simulator
        out = self.outcome
        horizon = simulator.scenario.horizon
        if self._played < 0 or (self._played >= horizon and simulator.ends_at_horizon):
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        simulator.request(action, self._shape)
        simulator.step(out)
        self._played += 1
        if self.renderer:
            self.renderer.add(simulator, out, 0)
        observation, scheduled, delivered, variance, state, estimate = self._rows
        info = {
            "scheduled": scheduled.copy(),
            "delivered": delivered.copy(),
            "dropped": out.dropped.item(),
            "power": out.power[0],
            "variance": variance.copy(),
            "violated": out.violated.item(),
            "state": state.copy(),
            "estimate": estimate.copy(),
        }
        if simulator.extra_info:
            info |= {key: value[0] for key, value in simulator.extra_info.items()}
        if self._expert:
            info[EXPERT_ACTION] = self._expert.actions(simulator.all_episodes)[0]
        reward = out.reward.item()
        if self._reward is not COST:  # the usual step is spared these calls
            info |= _of_the_episode(self._reward.info(out))
            reward = _only_row(self._reward.values(out))
        return observation.copy(), reward, False, self._played >= horizon, info

    def action_masks(self) -> Array:
        """For MaskablePPO: whether each link may be 0 and may be 1, in pairs."""
        return self._masks()[0]

    def measurements(self) -> dict[Any, Array]:
        """The readings that arrived in the last step, by sensor id, as ``Twin.update`` takes them."""
        return self.simulator.measurements(0)

    def render(self) -> Any:
        if self.renderer is None:
            gym.logger.warn("render() draws nothing without a mode; pass render_mode='rgb_array' to gym.make")
            return None
        return self.renderer.frame() if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        if self.renderer:
            self.renderer.close()
