"""Keeps what an episode's picture needs, and shows it as a frame or in a window."""

import logging
from typing import Any

import gymnasium as gym
import numpy as np

from ..envs.single import RENDER_FPS
from ..model.types import Array, Batch, Outcome
from ..scenario.compile import compile_model
from ..scenario.scenario import Scenario
from .frame import Moment, Picture


class Viewer:
    """After a reset it shows the first prior; after a step, the QI just played."""

    def __init__(self, scenario: Scenario, window: bool = False) -> None:
        self._scenario, self._has_window = scenario, window
        self._kind = compile_model(scenario).site.kind
        self._moment: Moment | None = None
        self._picture: Picture | None = None
        self._window: Any = None
        self.title = ""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None, "_window": None}

    def begin(self, batch: Batch, slot: int) -> None:
        sensors, nobody = batch.sensors, np.zeros(len(self._kind), bool)
        self._moment = Moment(
            position=np.stack([sensors.x[slot], sensors.y[slot]], axis=1),
            kind=self._kind,
            usable=sensors.usable[slot].copy(),
            reachable=sensors.reachable[slot].copy(),
            scheduled=nobody,
            delivered=nobody,
            state=batch.state[slot].copy(),
            estimate=batch.belief.mean[slot].copy(),
            covariance=batch.belief.prior[slot].copy(),
            history=[],
        )
        self._next = self._moment.usable, self._moment.reachable
        self._show()

    def record(self, batch: Batch, out: Outcome, slot: int) -> None:
        assert self._moment is not None
        state, estimate = out.state[slot].copy(), out.estimate[slot].copy()
        self._moment.history.append((state, estimate, out.variance[slot].copy(), -out.reward[slot], out.power[slot]))
        self._moment = self._moment._replace(
            usable=self._next[0],
            reachable=self._next[1],
            scheduled=out.scheduled[slot].copy(),
            delivered=out.delivered[slot].copy(),
            state=state,
            estimate=estimate,
            covariance=batch.belief.posterior[slot].copy(),
        )
        self._next = batch.sensors.usable[slot].copy(), batch.sensors.reachable[slot].copy()
        self._show()

    def frame(self) -> Array:
        if self._moment is None:
            raise gym.error.ResetNeeded("there is nothing to draw yet; call reset() before render()")
        self._picture = self._picture or Picture(self._scenario)
        return self._picture.draw(self._moment, self.title)

    def _show(self) -> None:
        if not self._has_window:
            return
        from matplotlib import pyplot

        frame = self.frame()
        if self._window is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100), dpi=100)
            if figure.canvas.required_interactive_framework is None:
                pyplot.close(figure)
                self._has_window = False
                logging.getLogger("voi_gym").warning("No window can be opened here; use render_mode='rgb_array'.")
                return
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(frame)
            figure.show()
        if pyplot.fignum_exists(self._window.figure.number):  # the user may have closed it
            self._window.set_data(frame)
            self._window.figure.canvas.draw_idle()
            self._window.figure.canvas.start_event_loop(1 / RENDER_FPS)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
        self._picture = self._window = None
