"""Keeps what an episode's picture needs, and shows it as a frame or in a window."""

import logging
from typing import Any

import gymnasium as gym
import numpy as np

from ..engine.simulator import Simulator
from ..model.types import Array, Batch, Outcome
from ..problems import load, problem_of
from ..scenario.compile import compiled
from ..scenario.radio import power_counts
from ..scenario.scenario import Scenario
from . import FRAMES_PER_SECOND
from .moment import Frame, Moment, Past


class Renderer:
    """After a reset it shows the first prior; after a step, the QI just played."""

    def __init__(self, scenario: Scenario, window: bool = False, title: str = "") -> None:
        self._scenario, self._has_window, self._title = scenario, window, title
        self._kind = compiled(scenario).model.site.kind
        self._moment: Moment | None = None
        self._frame: Frame | None = None
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_frame": None, "_window": None}

    def _rows(self, episode: int) -> slice:
        return slice(episode * self._scenario.num_targets, (episode + 1) * self._scenario.num_targets)

    def _sensed(self, batch: Batch, episode: int) -> tuple[Array, Array]:
        """Which sensors are usable, and which any target can reach."""
        return batch.sensors.usable[episode].copy(), batch.targets.reachable[self._rows(episode)].max(axis=0) > 0

    def begin(self, batch: Batch, episode: int) -> None:
        rows, nobody = self._rows(episode), np.zeros((self._scenario.num_targets, batch.targets.request.shape[1]), bool)
        position = np.stack([batch.sensors.x[episode], batch.sensors.y[episode]], axis=1)
        self._next = self._sensed(batch, episode)
        self._moment = Moment(
            position=position,
            kind=self._kind,
            usable=self._next[0],
            reachable=self._next[1],
            scheduled=nobody,
            delivered=nobody,
            state=batch.targets.state[rows].copy(),
            estimate=batch.targets.mean[rows].copy(),
            covariance=batch.targets.prior[rows].copy(),
            history=[],
        )
        self._show()

    def add(self, simulator: Simulator, out: Outcome, episode: int) -> None:
        assert self._moment is not None
        batch, rows, shape = simulator.batch, self._rows(episode), self._moment.scheduled.shape
        state, estimate = out.state[rows].copy(), out.estimate[rows].copy()
        scheduled, delivered = (each[episode].reshape(shape).copy() for each in (out.scheduled, out.delivered))
        cost, watts = -out.reward[episode], out.power[episode] if power_counts(vars(self._scenario)) else None
        variance, info = out.variance[rows].copy(), {key: each[episode] for key, each in simulator.extra_info.items()}
        self._moment.history.append(Past(state, estimate, variance, scheduled, delivered, cost, watts, info))
        self._moment = self._moment._replace(
            usable=self._next[0],
            reachable=self._next[1],
            scheduled=scheduled,
            delivered=delivered,
            state=state,
            estimate=estimate,
            covariance=batch.targets.posterior[rows].copy(),
        )
        self._next = self._sensed(batch, episode)
        self._show()

    def frame(self) -> Array:
        if self._moment is None:
            raise gym.error.ResetNeeded("there is nothing to draw yet; call reset() before render()")
        self._frame = self._frame or load(problem_of(self._scenario).frame)(self._scenario)
        return self._frame.draw(self._moment, self._title)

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
            self._window.figure.canvas.start_event_loop(1 / FRAMES_PER_SECOND)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
        self._frame = self._window = None
