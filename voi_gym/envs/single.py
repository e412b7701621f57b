"""The single environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..engine.actions import action_masks
from ..engine.decoder import View
from ..engine.simulator import Simulator, episode_key, own
from ..model.transition import ADVANCE, RESTART
from ..model.types import Array
from ..scenario.scenario import Scenario, as_scenario
from ..tools.checks import choice
from ..tools.files import PathLike

if TYPE_CHECKING:
    from ..render.recorder import Viewer

_BEGIN = np.array([RESTART | ADVANCE], np.int64)
RENDER_FPS = 5


class VoISchedEnv(gym.Env[Array, Array]):
    """Choose, each query interval (QI), which wireless sensors report to an EKF that tracks a moving object.

    | | |
    | --- | --- |
    | action | ``MultiBinary(M)``. Unreachable requests are dropped; the first C of the rest are scheduled. |
    | observation | A flat float32 ``Box`` of the prior belief and the sensors. ``unpack`` names its fields. |
    | reward | ``-[(1 - α) Σ_k max(Ψ_kk / ξ_k² - 1, 0) + α Σ_m p_m]``, with the posterior Ψ and p in watts. |
    | start | The seed fixes the layout and the true track, whatever the actions. |
    | end | Truncated after ``horizon`` steps; never terminated. |
    | info | scheduled, delivered, dropped, power, variance, violated, state, estimate |

    Args:
        scenario: A ``Scenario``, or the path of a TOML file.
        render_mode: ``"rgb_array"`` or ``"human"``.
        **parameters: Any parameter of ``Scenario``; these override ``scenario``.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self, scenario: Scenario | PathLike | None = None, render_mode: str | None = None, **parameters: Any
    ) -> None:
        self.scenario = as_scenario(scenario, **parameters)
        self.render_mode = render_mode and choice(*self.metadata["render_modes"])("render_mode", render_mode)
        self._simulator = Simulator(self.scenario, 1)
        self.observation_space = self._simulator.reader.observation_space
        self.action_space = self._simulator.reader.action_space
        self._shape = (self.scenario.num_sensors,)
        self._outcome = self._simulator.new_outcome()
        self._played = -1
        self._viewer: Viewer | None = None
        if render_mode:
            from ..render import recorder as viewer

            self._viewer = viewer.Viewer(self.scenario, window=render_mode == "human")
        self._connect()

    def _connect(self) -> None:
        out = self._outcome = own(self._outcome)
        self._rows = (
            out.observation[0],
            out.scheduled[0],
            out.delivered[0],
            out.variance[0],
            out.state[0],
            out.estimate[0],
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._simulator.seed([0], [episode_key(self.np_random)])
        self._simulator.simulate(_BEGIN, self._outcome)
        self._played = 0
        if self._viewer:
            self._viewer.begin(self._simulator.batch, 0)
        return self._outcome.observation[0].copy(), {}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulator, out, horizon = self._simulator, self._outcome, self.scenario.horizon
        if self._played < 0 or (self._played >= horizon and self.scenario.trajectory_file):
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        simulator.request(action, self._shape)
        simulator.simulate(simulator.play_all, out)
        self._played += 1
        if self._viewer:
            self._viewer.record(simulator.batch, out, 0)
        observation, scheduled, delivered, variance, state, estimate = self._rows
        info = {
            "scheduled": scheduled.copy(),
            "delivered": delivered.copy(),
            "dropped": out.dropped.item(),
            "power": out.power.item(),
            "variance": variance.copy(),
            "violated": out.violated.item(),
            "state": state.copy(),
            "estimate": estimate.copy(),
        }
        return observation.copy(), out.reward.item(), False, self._played >= horizon, info

    def unpack(self, observation: ArrayLike) -> View:
        """The fields of one observation or a batch, in physical units."""
        return self._simulator.reader.unpack(observation)

    def action_masks(self) -> Array:
        """For MaskablePPO: whether each sensor may be 0 and may be 1, in pairs."""
        return action_masks(self._simulator.batch.sensors.reachable[0])

    def measurements(self) -> dict[Any, Array]:
        """The readings that arrived in the last step, by sensor id, as ``Twin.update`` takes them."""
        return self._simulator.measurements(0)

    def render(self) -> Any:
        if self._viewer is None:
            gym.logger.warn("render() draws nothing without a mode; pass render_mode='rgb_array' to gym.make")
            return None
        return self._viewer.frame() if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
